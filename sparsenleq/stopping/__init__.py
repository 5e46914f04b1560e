"""When to stop: what success means, when to give up, and why an iteration failed."""
