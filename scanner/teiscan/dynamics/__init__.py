"""Two-body motion, the force model and the integrator that every command shares."""
