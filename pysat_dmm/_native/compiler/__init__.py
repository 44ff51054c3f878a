"""The side that needs numba. No process that solves imports it."""
