"""The iterate, its linear model, and when that model is renewed."""
