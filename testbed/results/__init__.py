"""Detections, links, scoring, and the pictures of them."""
