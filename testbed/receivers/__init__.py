"""How the methods work. Each receiver is a class with the `detect` of `arrivals.Receiver`."""
