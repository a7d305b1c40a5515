"""Series that share some parameters."""
