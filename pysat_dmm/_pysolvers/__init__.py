"""Reaches past PySAT into its compiled solvers, for the ways to stop them that it lacks."""
