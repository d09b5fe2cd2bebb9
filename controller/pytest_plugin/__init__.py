"""The `mcastlab` fixture for pytest."""
