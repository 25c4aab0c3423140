"""The errors that the package raises on purpose."""

# Ends the message of a run that was cut short.
HOW_TO_RESUME = "Finished sites are kept: the same command resumes."


class InputError(ValueError):
    """Bad arguments or input. The message names the file, the cause and the remedy."""


class NotEstimableError(ValueError):
    """A method has no answer for these data, for example a dense estimate from too few samples."""
