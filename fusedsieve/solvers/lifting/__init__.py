"""The global search along a chain, for penalties that are not convex."""
