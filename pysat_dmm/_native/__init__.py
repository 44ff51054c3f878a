"""From numba source to machine code: lanes, bits, build and load."""
