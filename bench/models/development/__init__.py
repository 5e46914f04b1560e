"""Grid models that the solver may be tuned on."""
