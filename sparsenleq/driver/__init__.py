"""The loop, and the polyalgorithm of ``"auto"`` whose stages take turns at it."""
