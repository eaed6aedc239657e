"""Burns that reach entry when flown: the corrector, the planner and aborts."""
