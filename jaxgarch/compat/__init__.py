"""The usual lines of an ``arch`` user, run on this estimator."""
