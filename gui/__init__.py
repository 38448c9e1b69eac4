"""The desktop window: widgets that show what `testbed` computed."""

DEFAULT_METHODS = ("mf", "csa:compression=8")
COMPRESSED_METHODS = ("csa",)  # for a source that gives measurements in place of samples
