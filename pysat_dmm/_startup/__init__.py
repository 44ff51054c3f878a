"""Holds nothing but the start-up hook of `pysat-dmm run` and `pysat-dmm accelerate`."""
