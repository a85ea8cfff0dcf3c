"""Formulas for aggregate losses, premiums and the option to exchange assets for losses."""
