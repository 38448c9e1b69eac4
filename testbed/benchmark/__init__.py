"""`testbed bench`: the speed of the whole pipeline, beside two filter banks that a lab might use instead."""
