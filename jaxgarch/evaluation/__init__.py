"""Diagnostics, losses, comparisons and rolling backtests."""
