"""Phase velocity against frequency, from hammer blows on a line."""

from processors.shots.masw import masw_curve

__all__ = ["masw_curve"]
