"""Insured losses: catastrophes, an insurer's capital, cat bonds and reinsurance."""
