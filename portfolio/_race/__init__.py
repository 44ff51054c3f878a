"""One formula: its line-up, the race, the result, and `PortfolioSolver`."""
