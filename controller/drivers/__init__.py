"""How the controller reaches its routers: in worker processes, or in virtual time."""
