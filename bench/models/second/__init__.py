"""Models that were written without running the solver. `SETTINGS` gives each one's keywords."""

import numpy as np

from bench.models.second import fields, fronts

SETTINGS = {
    fronts.thickener: [{}, {"n": 1500, "cfl": 4.0}],
    fronts.chromatography: [{}, {"n": 3000, "cfl": 0.8}, {"cfl": 10.0}],
    fronts.flood_wave: [{}, {"n": 2000, "dt": 2.0}, {"dt": 60.0}],
    fronts.ice_cap: [{}, {"n": 1000, "years": 10.0}],
    fronts.biofilm: [{}, {"n": 3000, "rate": 0.2}],
    fronts.permafrost: [{}, {"n": 1000, "days": 10.0}],
    fronts.pesticide: [{}, {"n": 5000, "decay": 0.5}],
    fields.heated_wire: [{}, {"n": 1500, "volts": 0.4}],
    fields.spinning_disc: [{}, {"n": 1000, "omega": 5.0}],
    fields.steel_strip: [{}, {"n": 1000, "pressure": 1e5}],
    fields.corroding_pipe: [{}, {"n": 4000, "volts": -0.9}],
    fields.gate_oxide: [{}, {"n": 2000, "volts": 1.0}, {"volts": -0.25}],
    fields.paramagnet: [{}, {"n": 4000, "coupling": 0.99}],
    fields.coal_heap: [{}, {"n": 2000, "dtype": np.float32}],
    fields.root_zone: [{}],
}
