"""The desktop window: widgets that show what `testbed` computed."""
