"""Models that are kept out of all tuning. `SETTINGS` gives each one's keywords."""

import numpy as np

from bench.models.unseen import fields, fronts

SETTINGS = {
    fronts.crystalliser: [{}, {"n": 2000, "cfl": 3.0}],
    fronts.sonic_boom: [{}, {"n": 3000, "cfl": 0.4}, {"cfl": 5.0}],
    fronts.paint_run: [{}, {"n": 1500, "cfl": 4.0}],
    fronts.swarm: [{}, {"n": 2000, "days": 0.5}],
    fronts.pin_fin: [{}, {"n": 3000, "length": 0.25}],
    fronts.casting: [{}, {"n": 1500, "dt": 20.0}],
    fronts.absorber: [{}, {"n": 5000, "depth": 5000.0}],
    fields.metal_duct: [{}, {"n": 1200, "tesla": 1.0}],
    fields.warm_wall: [{}, {"n": 1500, "prandtl": 7.0}],
    fields.diaphragm: [{}, {"n": 1500, "pressure": 1e5}],
    fields.solid_fuel: [{}, {"n": 2000, "dt": 2e-4}, {"dt": 0.02}],
    fields.solar_finger: [{}, {"n": 4000, "volts": 0.0}, {"volts": 0.8}],
    fields.junction_array: [{}, {"n": 3000, "twist": 0.3}],
    fields.insulator: [{}, {"n": 3000, "field": 6e7, "dtype": np.float32}],
    fields.dendrite: [{}],
}
