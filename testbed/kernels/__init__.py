"""Compiled twins of the hot algorithms. They know nothing of settings or policy."""
