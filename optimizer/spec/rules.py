"""The statistical thresholds and the budgets behind every `yes`.

A number is either part of a named method, or marked as tuned. Seconds are the model's own guess, never a
clock's, so that results are the same on every machine. A study's `effort` multiplies them.
"""

CLEARLY = 3.0
"""To stop early. Each look at the data is another chance to be wrong, so this is the Haybittle-Peto bound."""
DISAGREEMENT = 6.0
"""Two in a billion for a normal error, which leaves room for skew over thousands of comparisons."""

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
LENGTHENING = 4
"""A pick's run grows so many times while a limit is open, up to `LONGEST_CHECK` full runs."""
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

# Traces. The margins and `EVEN_RATES` are tuned on 27 real series and on synthetic bursts, none of which
# docs/benchmarks.md reports on.
EXTRA_IF_EVEN = 0.1
EXTRA_IF_UNEVEN = 0.5
"""The share of extra packets with which `safe` still meets the limits."""
SLOWER = 1.5
"""It also meets them with gaps that are so many times as long."""
EVEN_RATES = 2.5
"""The rate of the busiest part of even traffic is at most so many times that of the quietest."""
DRIFT_F = 5.2
"""Fisher's F with 7 and 24 degrees of freedom exceeds this once in a thousand."""
NOTABLE_DRIFT = 1.2
"""A smaller ratio of rates is not called a drift, however certain it is. A convention, not tuned."""
SAME_GAPS = 0.02
"""The gaps in the parts of periodic traffic differ by at most this share. A convention, not tuned."""
BURST_GAP = 1 / 16
"""Packets this close, as a share of the typical pause, are a burst. A tenth of Poisson gaps are so short."""
BURSTY_GAPS = 0.25
LONG_BURST = 4
IN_LONG_BURSTS = 0.02
"""A trace has bursts if more of its gaps are that short, or more of its packets are in bursts that long.
Both shares lie well above those of Poisson traffic."""
STRESS_TEST_SECONDS = 0.02
"""For one design in one stress test."""
SAFE_RANKING_SECONDS = 3.0
"""To rank one round of candidates for `safe`, in all scenarios."""
POISSON_SECONDS = 2.0
"""For the search that assumes Poisson traffic."""

# Headroom and sensitivity.
PROBE_ALLOWANCE = 1 / 3
"""The share of a limit by which a short run may differ from the pick's long one. A convention, not tuned."""
ENOUGH_IN_SAMPLE = 200
"""The packets that a limit must allow to go wrong in a sample, for that to stand in for a long trace."""
SENSITIVITY_SECONDS = 0.004
SENSITIVITY_SHARES = (1 / 64, 1 / 6)
"""For one run with one number changed, which is kept between these shares of a full run."""
BESIDE_ANALYSIS = 1 / 16
"""The most of a full run for a change that the pick's analysis does not cover: such a study is quick."""
EXACT_EDGE = (1e-3, 0.0)
SIMULATED_EDGE = (0.015, 1 / 10)
"""How near a bound comes to where a limit breaks: a share of the bound or, if more, of its margin."""
ON_A_LINE = 12.7
"""A slope through three points over its bend. This is Student's t at 95% with one degree of freedom."""
KNOWN_METRIC = 10
"""The standard errors by which a metric must be above 0 for such a slope to count. A convention."""
