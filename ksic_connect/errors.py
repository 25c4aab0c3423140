"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """Bad arguments or input. The message names the file, the cause and the remedy."""


class NotEstimableError(ValueError):
    """A method has no answer for these data, for example a dense estimate from too few samples."""
