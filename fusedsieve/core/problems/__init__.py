"""A problem, the registry of them, and a problem bound to its data."""
