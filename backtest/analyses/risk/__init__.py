"""The risk of a book as it stands on one date, and the check of its VaR against what followed."""
