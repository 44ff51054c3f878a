"""`dmm-portfolio` and `pysat-dmm`, a file for each command."""
