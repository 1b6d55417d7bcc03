"""The thresholds behind every `yes`. A number is either part of a named method, or marked as tuned."""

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

# A pick's fresh run.
LENGTHENING = 4
"""It grows so many times while a limit is open."""
PRECISION = 0.01
"""The aim for half the 95% interval of a pick's objectives, delay and power, over their values."""
REPLACEMENT_ROUNDS = 5
"""A pick that misses a limit on fresh seeds is replaced, up to so many picks in all."""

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

# Headroom and sensitivity.
PROBE_ALLOWANCE = 1 / 3
"""The share of a limit by which a short run may differ from the pick's long one. A convention, not tuned."""
ENOUGH_IN_SAMPLE = 200
"""The packets that a limit must allow to go wrong in a sample, for that to stand in for a long trace."""
EXACT_EDGE = (1e-3, 0.0)
SIMULATED_EDGE = (0.015, 1 / 10)
"""How near a bound comes to where a limit breaks: a share of the bound or, if more, of its margin."""
ON_A_LINE = 12.7
"""A slope through three points over its bend. This is Student's t at 95% with one degree of freedom."""
KNOWN_METRIC = 10
"""The standard errors by which a metric must be above 0 for such a slope to count. A convention."""

# Defaults, and the ends of searched ranges. All are conventions, and none is tuned.
NEEDED_PRECISION = 1 / 32
"""The value that a pick needs is found to this share of the way from the default to the cautious value."""
NOTABLE_CHANGE = 0.03
"""A default is named if another likely value moves a metric by more than this share of it."""
NOTABLE_SHARE = 0.01
"""A smaller share of the packets counts as this one in that test, unless the study limits it."""
LIKELY_CHANCE = 0.95
"""The other likely value of a chance that is 1 by default."""
BEYOND_EDGE = 1.25
WORTH_WIDENING = 0.01
"""The end of a range gets a warning if a value so many times further out gains this share in an objective."""
