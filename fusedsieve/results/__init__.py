"""What a caller gets back: fits, their tables and their pictures."""
