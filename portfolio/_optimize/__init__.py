"""MaxSAT: the race for the best solution, and for the bound below it."""
