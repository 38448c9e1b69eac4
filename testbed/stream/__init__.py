"""From a stream of blocks to frames that receivers can work on, and back to one ordered stream."""
