"""Returns from the Moon's sphere to entry, and the V-infinity that each needs (Robinson and Geller, 2009, section II)."""
