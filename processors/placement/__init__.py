"""Whether the stations stand where the table says, and on the ground where the run began."""

__all__: list[str] = []  # it is all internal
