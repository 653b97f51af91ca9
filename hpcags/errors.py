"""The errors that a user can meet, each with its exit status."""


class HpcagsError(Exception):
    """A failure whose message says all that the user needs."""

    exit_status = 1


class InputError(HpcagsError, ValueError):
    """Bad input or usage; the message names the cause."""

    exit_status = 2


class ConvergenceError(HpcagsError):
    """A solve did not reach its tolerance, so there is no result."""


class StoppedEarly(HpcagsError):
    """The run stopped on a signal or its wall time; the same command resumes it."""

    exit_status = 75
