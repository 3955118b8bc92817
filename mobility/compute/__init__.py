"""Arrays, compiled kernels, threads, progress and the limits of the machine."""
