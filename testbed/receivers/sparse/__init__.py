"""`dsa` and the paper's form of `csa`: a dictionary, its screen, and the pursuit through it."""
