"""The mathematics of the paper in plain NumPy."""
