"""The calls that serve one series and a portfolio alike."""
