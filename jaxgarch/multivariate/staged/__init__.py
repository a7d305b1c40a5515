"""Fits in two stages: each margin alone, and then their correlations."""
