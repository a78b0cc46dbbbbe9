"""The errors whose messages are written for users."""


class InputError(Exception):
    """The data or a setting cannot be used. The message names the cause and what to do.

    `option` names the flag or URL parameter to change, where a single one is the cause.
    """

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


class NotSupportedError(InputError):
    """The chosen method cannot do what was asked. No other method stands in for it."""


class FitError(Exception):
    """A model could not be fitted. The message says why."""


class Unavailable(FitError):
    """The work cannot be done just now, for a reason outside the data. Trying again may work."""
