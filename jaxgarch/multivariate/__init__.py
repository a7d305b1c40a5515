"""All that is about several series at once: correlations, spillovers and portfolios."""
