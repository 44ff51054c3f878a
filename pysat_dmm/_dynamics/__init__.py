"""The numerics. Nothing here knows of PySAT, files or processes."""
