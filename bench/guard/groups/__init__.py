"""The cases of the guard, by where they come from."""
