"""The statistical thresholds behind every estimate.

Here and in the rest of this package, a constant that is called tuned was set by trial, on the queues with
known answers in tests/objectives.
"""

# Confidence intervals.
CONFIDENCE = 1.98
"""The standard errors on each side of a 95% interval: Student's t with 127 degrees of freedom."""
CHEBYSHEV = 0.05**-0.5 / CONFIDENCE
"""Widens an error that may be far from normal: Chebyshev's inequality gives 95% for any distribution."""

# The length of a run.
MOST_PACKETS = 50_000_000
"""A run keeps several floats for each packet, so memory limits its length."""
BUFFER_FILLS = 32
"""A run has enough packets to fill the largest buffer this many times. Tuned."""
WARM_UP_SHARE = 1 / 32
"""The warm-up lasts at least this share of the counted time. Tuned."""
LONG_TRACE = 250_000
"""With this many packets, one pass through a trace ranks designs, and two give their errors. Tuned."""

# The method of batch means (Law, "Simulation Modeling and Analysis").
BATCHES = 128
MOST_CORRELATION = 0.3
"""Neighbouring batches correlate less than this in a steady state. It is 3.4 standard errors for 128."""
LEAST_EFFECTIVE_SHARE = 1 / 8
"""The variance must be spread over this share of the batches. Normal errors spread it over 1/3. Tuned."""
LEAST_FILLED_SHARE = 3 / 8
"""This share of the batches must have something to average. Tuned."""
STEADY = 1e-3
"""A mean with so small a relative error counts as settled, even if its batches correlate. Tuned."""
RELAXATIONS = 4
"""A run must last this many times the relaxation time of its queue. Tuned on M/M/1/K."""
ROUNDING = 1e-9
"""Floats whose relative difference is smaller than this are taken to be equal."""

# Rare events.
ENOUGH_EVENTS = 10
"""This many independent losses show how large one can be. It is the usual rule for a normal limit."""
ENOUGH_DRAWS = 5
"""An event that a run expects to draw this many times is missed by only one run in 150."""
