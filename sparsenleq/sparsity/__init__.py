"""Finding a Jacobian's band or pattern from F alone, and colouring it."""
