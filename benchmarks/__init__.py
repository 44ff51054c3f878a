"""Every figure in docs/ comes from one command here: `python -m benchmarks.NAME --help`."""
