"""Our own ways to solve a declaration that was read, each with its check."""
