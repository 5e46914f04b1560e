"""The cases that do not yet give their expected result. Take a name out once it does."""

KNOWN_FAILURES = {
    "hard-starts/variable-band-1 x10",
    "hard-starts/variable-band-2 x10",
    "hard-starts/tridimensional-valley x100",
    "hard-starts/hanbook x100",
    "hard-starts/watson x1",
    "hard-starts/watson x10",
    "hard-starts/watson x100",
    "hard-starts/semiconductor start 1",
    "hard-starts/column start 2",
    "sweeps/traffic n=300 cfl=6.0 limiter=leer",
    "sweeps/traffic n=4000 cfl=3.0 limiter=leer",
    "small/Sixeq4a",
    "collection/brent",
    "collection/extended-cragg-levy",
    "collection/function-18",
    "collection/watson",
}
