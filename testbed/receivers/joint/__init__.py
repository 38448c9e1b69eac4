"""`joint`: paths off the grid, found and cancelled in turn."""
