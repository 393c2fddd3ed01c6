"""`solve`, `model` and `certify`: the only place where an answer becomes a `Fit`."""
