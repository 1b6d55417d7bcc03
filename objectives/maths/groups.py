"""Rows of an array that have equal keys."""

import numpy as np


def rows_by_key(keys: np.ndarray) -> list[np.ndarray]:
    """For each distinct key, in rising order, the rows that have it."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def place_among_equals(keys: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows have its key."""
    order = np.argsort(keys, kind="stable")
    places = np.empty(len(keys), dtype=np.int64)
    places[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return places
