"""Means, volatility models, regimes, and the likelihood that joins them."""
