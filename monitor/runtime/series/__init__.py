"""Brings the weather and other instruments' readings into the store."""
