"""Ten models from fluids, solids, soils, devices, networks and chemistry."""
