"""Total variation on a chain, under other losses."""
