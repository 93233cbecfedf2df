"""The science of groundhum: arrays in, frozen results out.

The public names are those in `__all__` of this package and its sub-packages (docs/interface.md).
"""

from processors.errors import ProcessingError

__all__ = ["ProcessingError"]
