"""Two-body departures from a lunar orbit onto an escape asymptote, with one, two or three impulses."""
