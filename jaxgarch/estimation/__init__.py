"""Starting values, the solve, covariances, batching and the compile cache."""
