"""Minimal programs for each job, to measure mcastlab against. Each prints one JSON value."""
