"""The machine on an NVIDIA GPU, the *card*.

`card.py` finds it without numba, `kernels.py` runs on it, and `compiling.py` fills their cache.
`fleet.py` holds replicas there, and `backend.py` and `optimiser.py` offer the usual interfaces.
"""
