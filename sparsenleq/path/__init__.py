"""Following a curve G(x, p) = 0 by arc length, for `continuation` and for the homotopy."""
