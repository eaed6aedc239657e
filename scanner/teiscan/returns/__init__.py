"""Returns from the Moon's sphere to entry, and their V-infinity (Robinson and Geller, 2009, section II)."""
