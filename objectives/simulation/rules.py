"""The statistical thresholds behind every estimate. Each is part of a named method, or marked as tuned."""

# Confidence, in standard errors on each side of an estimate.
CONFIDENCE = 1.98
"""A 95% interval: Student's t with 127 degrees of freedom."""
CHEBYSHEV = 0.05**-0.5 / CONFIDENCE
"""Widens an error that may be far from normal: Chebyshev's inequality gives 95% for any distribution."""

# The length of a run.
MOST_PACKETS = 50_000_000
"""A limit of the machine: a run keeps several floats for each."""
TURNOVERS = 32
"""The times that a run could fill the largest buffer. Tuned."""

# Batch means (Law, "Simulation Modeling and Analysis").
BATCHES = 128
MOST_CORRELATION = 0.3
"""Between neighbouring batches of a run that has settled: 3.4 standard errors of that of 128 batches."""
FEWEST_CARRYING = 1 / 8
"""The share of the batches that must carry the variance. Normal errors give 1/3. Tuned on exact queues."""
FEWEST_COUNTING = 3 / 8
"""The share of the batches that must have anything to average. Tuned likewise."""
STEADY = 1e-3
"""A mean whose relative error is this small is known, however its batches behave. Tuned on exact queues."""
RELAXATIONS = 4
"""The times that a run must outlast the relaxation time of its queue. Tuned on M/M/1/K."""
ROUNDING = 1e-9

# Rare events.
ENOUGH_EVENTS = 10
"""From so many independent losses on, a run shows how large one can be. The usual rule for a normal limit."""
ENOUGH_DRAWS = 5
"""A run misses service times that it should draw so often once in 150 runs."""

# Phases.
LIGHT_LOAD = 0.5
"""Up to this load, queues forget a change of phase within a few periods. Tuned."""

# Traces.
LONG_TRACE = 250_000
"""From so many packets on, one lap is enough to rank designs, and two give their errors. Tuned."""
