"""A seeded roadside survey: traffic and distant noise through layered ground into geophones."""
