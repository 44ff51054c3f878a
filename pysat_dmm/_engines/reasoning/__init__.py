"""The engines that refute by an argument which the gate can check: parity, counting, symmetry.

Each has a folder, in which `search.inquire` is the place to start reading. The modules here serve
two or three of them.
"""
