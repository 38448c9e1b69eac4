"""The controls, tables and readouts around the plots."""
