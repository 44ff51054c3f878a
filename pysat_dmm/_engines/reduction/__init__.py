"""Simplifies a formula for a search, and restores the model that the search finds."""
