"""Tables of option values, built once from the formulas and then read on every path."""
