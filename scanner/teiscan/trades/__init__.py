"""Plans over a range: fuel against time from one orbit, and aborts along a coast."""
