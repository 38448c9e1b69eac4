"""What every receiver is built from: the search space, the front end, the filter bank and the fit."""
