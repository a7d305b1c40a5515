"""Forecasts, simulation and tail risk, on arrays."""
