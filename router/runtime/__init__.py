"""What runs routers: link shaping, measurement, UDP and processes, and virtual time."""
