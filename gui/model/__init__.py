"""What steers the window, with no Qt in it: the source, the results, and a snapshot of them to draw."""
