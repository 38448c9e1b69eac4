"""The desktop window: widgets that show what `testbed` computed."""

DEFAULT_METHODS = ("mf", "csa")
