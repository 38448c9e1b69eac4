"""An SDR testbed for link acquisition."""
