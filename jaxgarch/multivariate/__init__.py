"""All that is about several series at once: correlations and portfolios."""
