"""The error that ends a command with status 2."""


class SetupError(Exception):
    """The command cannot run. The message says what to do about it."""
