"""Stochastic volatility: the grid of a hidden log variance, and the filter on it."""
