"""What every room may use: errors, seeds, safe text, and a part's parameters."""
