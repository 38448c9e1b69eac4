"""The paper's receivers, which search a window on a grid: `mf`, `dsa` and the paper's form of `csa`."""
