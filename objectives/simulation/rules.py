"""The statistical thresholds and the budgets behind every `yes`.

A number is either part of a named method, or marked as tuned. Seconds are the model's own guess, never a
clock's, so that results are the same on every machine. A study's `effort` multiplies them.
"""

# Confidence, in standard errors on each side of an estimate.
CONFIDENCE = 1.98
"""A 95% interval: Student's t with 127 degrees of freedom."""
CLEARLY = 3.0
"""To stop early. Each look at the data is another chance to be wrong, so this is the Haybittle-Peto bound."""
DISAGREEMENT = 6.0
"""Two in a billion for a normal error, which leaves room for skew over thousands of comparisons."""
CHEBYSHEV = 0.05**-0.5 / CONFIDENCE
"""Widens an error that may be far from normal: Chebyshev's inequality gives 95% for any distribution."""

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
ROUNDING = 1e-9

# Rare events.
ENOUGH_EVENTS = 10
"""From so many independent losses on, a run shows how large one can be. The usual rule for a normal limit."""
ENOUGH_DRAWS = 5
"""A run misses service times that it should draw so often once in 150 runs."""

# Comparing two calculations of one metric. All are relative, and tuned on the bundled models.
APPROXIMATION_ALLOWANCE = 0.05
RERUN_ALLOWANCE = 0.02
"""Two runs of regular traffic have no error, yet their lengths leave a small difference."""
UNRELIABLE_ALLOWANCE = 0.1
"""A mean that rests on few events can refute only a claim that is this far off."""

# The lengths of runs, as shares of a full run.
SCREENING = 1 / 64
SECOND_ROUND = 1 / 8
SHORTEST_CHECK = 1 / 16
LONGEST_FULL_RUN = 16
"""A full run grows so many times to show a small limit, or a rare service time."""
LONGEST_CHECK = 32
CHECK_PACKETS = 2**23
MOST_CHECK_PACKETS = 2**25
"""A pick's run grows to `CHECK_PACKETS` times the effort, and no further than this, which bounds memory."""
PRECISION = 0.01
"""The aim for half the 95% interval of a pick's objectives, delay and power, over their values."""

# Budgets.
FULL_RUN_SECONDS = 1.0
"""A full run of one design is shortened beyond this."""
RACE_SECONDS = 6.0
"""For each round of the race between simulated designs."""
CHECK_SECONDS = 6.0
"""For the fresh runs of all picks."""
CROSS_CHECK_SECONDS = 2.0
"""The same where an analysis gives every objective and limit, and the simulator only checks it."""
PACKET_SECONDS = 3e-8
"""To draw a packet's random numbers, which the designs of a search share and a pick bears alone."""
CROSS_CHECKED_SCENARIOS = 50
REPLACEMENT_ROUNDS = 5
"""A pick that misses a limit on fresh seeds is replaced, up to so many picks in all."""
NEIGHBOURS_SECONDS = 2.0
"""For the designs around a pick that is replaced, or that is in doubt."""
SAFE_ATTEMPTS = 4
"""Candidates for `safe` that get a fresh run."""
RECORDING_SECONDS = 1.0
"""For one pick on a later recording."""
PROBE_SECONDS = 0.02
"""For one step in the search for a pick's headroom."""
PLOT_SECONDS = 0.5
PLOT_SECONDS_ON_TRACE = 0.15
"""For the report's slices around a pick, and again for its heat map."""
