"""The digital memcomputing machine itself (Bearden, Pei and Di Ventra 2020).

Read `equations.py` first: it is the definition. `backend.py` says what an integrator of those
equations offers, and `backends/` has the plain one and the fast ones.
"""
