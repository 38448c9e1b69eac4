"""`joint` and the stream form of `csa`: paths off the grid, found and cancelled in turn."""
