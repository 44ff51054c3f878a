"""Programs that are built on PySAT, with and without `pysat-dmm accelerate`."""
