"""How `estimate` tests its model, and what it does when that fails."""
