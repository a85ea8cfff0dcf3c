"""Claims on insured losses."""
