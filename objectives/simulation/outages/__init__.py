"""Rare outages: a run full of them, weighed against a run without any."""
