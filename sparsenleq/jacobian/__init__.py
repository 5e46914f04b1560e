"""Where the Jacobian comes from: structure, colouring, differences and products."""
