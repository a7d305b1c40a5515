"""BEKK: one recursion for the whole covariance matrix, estimated in one stage."""
