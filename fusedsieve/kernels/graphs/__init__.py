"""Total variation on graphs."""
