"""What all receivers are built from: the search space, the filter bank, levels, thresholds and fits."""
