"""Total variation on a chain, under squared error."""
