"""DIMACS CNF, iCNF and competition answers, read and written."""
