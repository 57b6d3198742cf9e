"""The one error that bad input raises."""


class InputError(ValueError):
    """The input is wrong. The message names the cause and the mend."""
