"""What the window and the reports show, computed without Qt: arrays and rows, ready to draw."""
