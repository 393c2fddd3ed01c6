"""The door: what a caller passes is checked and copied here, once."""
