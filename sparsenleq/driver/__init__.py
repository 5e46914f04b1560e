"""The loop, the chain of ``"auto"``, and what they print."""
