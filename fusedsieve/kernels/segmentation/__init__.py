"""The problems that count jumps."""
