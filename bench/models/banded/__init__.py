"""Models in one dimension with several fields side by side, in the units of their own field.

Each module has the Jacobian's `BAND`, the number of `FIELDS`, and a function ``build``, which takes
the number of nodes and returns a `Model`. The constants are plausible, but they are not reference
data.
"""

NAMES = "battery", "flamelet", "karman_plate", "kerr_ring", "swirling_disks", "xenon_column"
