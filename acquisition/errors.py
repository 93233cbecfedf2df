"""What goes wrong with things that users and nodes hand us."""


class InputError(Exception):
    """A file, address or setting cannot be used. The message names it and the cause."""


class BadPacketError(InputError):
    """One packet cannot be decoded. A live source counts it and carries on."""
