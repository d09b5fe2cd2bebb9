"""Turns a researcher's algorithm into source text that a router process can install."""
