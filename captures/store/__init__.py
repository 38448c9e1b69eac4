"""The testbed's own HDF5 format, as docs/capture-format.md specifies it."""
