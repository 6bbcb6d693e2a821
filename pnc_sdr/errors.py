"""Errors that users read: one line with the cause and the cure, and an exit status."""


class PncError(Exception):
    """Base of every error that is shown without a traceback."""

    exit_status = 1


class JobFailed(PncError):
    """The input was fine but the job could not be done: link down, time-out, lost radio."""


class BadInput(PncError, ValueError):
    """An argument, config or file cannot be used, or a dependency is missing."""

    exit_status = 2
