"""The local store: one SQLite file that is the truth for every other output."""
