"""Markets with insured losses. The price is that of the insurer's assets."""
