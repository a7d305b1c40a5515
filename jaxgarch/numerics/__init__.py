"""Special functions, quadrature, BFGS and the tricks for speed."""
