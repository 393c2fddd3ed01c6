"""Problems, the registry, the routes to an answer and the verdict on one. All return records."""
