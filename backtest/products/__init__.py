"""Product lines. Each folder holds one line's models, contracts, formulas, analysis and report."""
