"""The least that could do each job, to measure mcastlab against. Each prints one JSON value."""
