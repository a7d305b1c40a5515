"""The pure functions: likelihood, filter, forecast, risk and simulation."""
