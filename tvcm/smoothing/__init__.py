"""Arrays only: the kernel, window sums, local fits and the bandwidth search."""
