"""Models that measure the solver and never guide it: do not tune on these."""
