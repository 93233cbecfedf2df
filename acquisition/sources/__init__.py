"""Live sources. A new one is a file with a class that fits `source.Source`."""
