"""The site file: its settings, how it is read, and how `init` writes one."""
