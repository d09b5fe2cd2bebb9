"""The two ways a request fails. The command line turns them into exit statuses 2 and 1."""


class InputError(ValueError):
    """The request itself is wrong: an unknown name, a bad value, a limit passed."""


class NetworkError(RuntimeError):
    """The request was well formed, but the network could not do it."""


class JoinRefused(NetworkError):
    """No path meets the join's delay or bandwidth constraint."""
