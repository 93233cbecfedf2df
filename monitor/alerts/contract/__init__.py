"""The alerts of zones, and what zones and planned works add to other alerts."""
