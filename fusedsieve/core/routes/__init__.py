"""The routes from a task to an answer."""
