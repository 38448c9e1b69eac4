"""What is reported of a receiver's bursts: their match, and the guard against payloads."""
