"""Files whose cells have types."""
