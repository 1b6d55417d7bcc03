"""The exact analysis, for events at random times."""
