"""The lookahead that splits a formula into cubes, and refutes the small ones."""
