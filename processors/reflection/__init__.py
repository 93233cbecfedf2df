"""Reflection sections from virtual sources."""

from processors.reflection.reflectors import Reflector
from processors.reflection.section import Imaging, ReflectionSection, image_noise, image_shots
from processors.reflection.traces import Traces

__all__ = ["Imaging", "ReflectionSection", "Reflector", "Traces", "image_noise", "image_shots"]
