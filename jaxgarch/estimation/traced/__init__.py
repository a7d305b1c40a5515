"""The estimator as pure functions, for a caller's own ``jit``, ``vmap`` and ``grad``."""
