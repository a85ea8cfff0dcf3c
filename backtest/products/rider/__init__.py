"""The floor-and-cap rider: which cap an insurer can offer, now and in later years."""
