"""Failures that are the user's to mend. Each is shown as one line, with no traceback."""


class UserError(Exception):
    """The message names the cause and the remedy."""

    exit_code = 1


class ConfigError(UserError):
    """A config or scene file cannot be used. Restarting will not help."""

    exit_code = 78


class UsageError(UserError):
    """The command line is wrong."""

    exit_code = 2
