"""Many formulas, and the file of their results."""
