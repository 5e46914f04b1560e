"""The cases that do not yet give their expected result. Take a name out once it does."""

KNOWN_FAILURES = set()
