"""Checks DRAT proofs, in text or binary form."""
