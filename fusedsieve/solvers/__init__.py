"""Plain Python around the kernels: threads, progress, memory checks and outer loops."""
