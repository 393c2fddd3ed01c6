"""What the certificates use. No solver shares any of it."""
