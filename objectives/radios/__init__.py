"""Radios in the engineer's words. Each folder here is a model: a declaration and one plain simulator."""
