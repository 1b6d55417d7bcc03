"""A recording of a node's current, split into sleep and wake-ups.

`wakeups` finds the wake-ups, `kinds` groups them, and `analysis` does both for a file. From its result,
`parameters` makes a model's energies, and `comparison` checks a pick.
"""
