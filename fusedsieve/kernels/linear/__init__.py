"""The linear algebra of trends and regression."""
