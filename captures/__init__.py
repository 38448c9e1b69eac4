"""IQ on disk: the block of samples, the HDF5 store, and one reader for each foreign format."""
