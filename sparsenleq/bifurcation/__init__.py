"""A branch of roots: the loop along it, its special points, and the way onto another."""
