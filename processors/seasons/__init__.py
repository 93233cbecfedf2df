"""What is usual for a site's dv/v, from hours to years, and what its weather explains."""

__all__: list[str] = []  # it is all internal
