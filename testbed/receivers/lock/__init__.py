"""The carrier lock: finding each user's carrier within a wide range, and following it."""
