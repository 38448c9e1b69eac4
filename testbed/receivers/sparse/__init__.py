"""`dsa` and `csa`: a dictionary, the solvers that search it, and the sampler that compresses it."""
