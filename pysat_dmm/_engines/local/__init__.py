"""The local searches beside the DMM: two walks, and survey propagation."""
