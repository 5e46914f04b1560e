"""What `sensitivity` needs: a regular root, and the derivative of F in its parameters."""
