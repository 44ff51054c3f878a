"""The engines that refute by an argument which the gate can check: parity, counting, symmetry."""
