"""The pictures that the window and the reports share, as arrays and rows that are ready to draw."""
