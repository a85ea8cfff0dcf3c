"""Hedges of insured losses: a cat bond, and a layer of reinsurance."""
