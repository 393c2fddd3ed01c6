"""Delimited text, and finding a table among titles and notes."""
