"""Reading a declaration: from CVXPY's expression tree to a plain record of what it says."""
