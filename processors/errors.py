"""What goes wrong in the science."""


class ProcessingError(ValueError):
    """The data or settings cannot give the result asked for. The message says why."""
