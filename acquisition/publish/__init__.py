"""Plays recordings out as live nodes would, over SeedLink or MQTT."""
