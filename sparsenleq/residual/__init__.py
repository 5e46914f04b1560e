"""The user's arguments and callables, as flat real operators."""
