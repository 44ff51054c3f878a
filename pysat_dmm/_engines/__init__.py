"""The engines. Each does a slice of work, and answers or says "not yet"."""
