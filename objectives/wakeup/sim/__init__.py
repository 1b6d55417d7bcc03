"""The simulator, for any traffic."""
