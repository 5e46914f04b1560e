"""What is wrong with a model or a solve, found out after the iteration has ended."""
