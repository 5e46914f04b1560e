"""The verdicts that are seldom needed: at singular, noisy, kinked or fading roots."""
