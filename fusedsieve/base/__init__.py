"""Types, errors, settings, threads and small sums: what every other layer may use."""
