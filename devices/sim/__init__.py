"""Simulated radios and the air that they share."""
