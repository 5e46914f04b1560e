"""Radius rules, line searches and nonmonotone reference values."""
