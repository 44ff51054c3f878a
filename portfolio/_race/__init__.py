"""One formula: its line-up, the referee, the result, and `PortfolioSolver`."""
