"""Choosing parameters, and saying how sure a fit is."""
