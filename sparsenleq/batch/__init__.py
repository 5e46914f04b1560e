"""`solve_batch`: many small independent systems, which take their Newton steps together."""
