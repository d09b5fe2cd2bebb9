"""Other tools at the nearest job that they do. Each prints one JSON value."""
