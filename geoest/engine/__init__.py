"""Arrays only: neighbour search, compiled kernels, solves and tile scheduling."""
