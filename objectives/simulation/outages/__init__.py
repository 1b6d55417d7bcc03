"""Rare outages, by importance sampling: a run full of them is combined with a run without any."""
