"""The parties that can default, and the rules by which they do."""
