"""libipasirdmm: `pysat_dmm.ipasir` for C programs, through cffi's embedding of Python."""
