"""What engine errors do to a plan, and the guidance and navigation that mend it."""
