"""The thresholds behind every `yes`. Each number belongs to a named method, or is marked as tuned."""

CLEARLY = 3.0
"""The standard errors needed to stop a run early. Each look at the data is another chance to be wrong, so
this is the Haybittle-Peto boundary of sequential testing, and not the usual 2."""
DISAGREEMENT = 6.0
"""The standard errors by which two calculations must differ to disagree. A normal error is that large twice
in a billion times, which leaves room for skewed errors over thousands of comparisons."""

# The relative differences that two calculations of one metric may have. All are tuned on the bundled models.
APPROXIMATION_ALLOWANCE = 0.05
RERUN_ALLOWANCE = 0.02
"""Runs of regular traffic have no standard error, yet two of different lengths differ a little."""
UNRELIABLE_ALLOWANCE = 0.1
"""A mean that rests on few events can refute only a claim that is this far off."""

# A pick's fresh run.
LENGTHENING = 4
"""While a limit is undecided, each run is so many times as long as the one before."""
PRECISION = 0.01
"""The aim for the relative half-width of the confidence intervals of the objectives, delay and power."""
REPLACEMENT_ROUNDS = 5
"""A pick that misses a limit on fresh seeds is replaced, up to so many picks in all."""

# Traces. The margins and `EVEN_RATES` are tuned on 27 real series and on synthetic bursts. The benchmarks
# use none of those.
EXTRA_IF_EVEN = 0.1
EXTRA_IF_UNEVEN = 0.5
"""The share of extra packets with which `safe` still meets the limits."""
SLOWER = 1.5
"""`safe` also meets the limits if the gaps between packets are so many times as long."""
EVEN_RATES = 2.5
"""The rate of the busiest part of even traffic is at most so many times that of the quietest."""
DRIFT_F = 5.2
"""Fisher's F with 7 and 24 degrees of freedom exceeds this once in a thousand."""
NOTABLE_DRIFT = 1.2
"""A smaller ratio of rates is not called a drift, however certain it is. A convention, not tuned."""
SAME_GAPS = 0.02
"""The gaps in the parts of periodic traffic differ by at most this share. A convention, not tuned."""
BURST_GAP = 1 / 16
"""A gap within a burst is at most this share of the typical pause. A tenth of Poisson gaps are so short."""
BURSTY_GAPS = 0.25
"""A trace is bursty if more than this share of its gaps lie within bursts."""
LONG_BURST = 4
IN_LONG_BURSTS = 0.02
"""It is also bursty if more than this share of its packets are in bursts of `LONG_BURST` packets or more.
Both shares lie well above those of Poisson traffic."""

# Headroom and sensitivity.
PROBE_ALLOWANCE = 1 / 3
"""The share of a limit by which a short run may differ from the pick's long one. A convention, not tuned."""
ENOUGH_IN_SAMPLE = 200
"""A sample stands in for a long trace only if each limit lets so many of the sample's packets go wrong."""
EXACT_EDGE = (1e-3, 0.0)
SIMULATED_EDGE = (0.015, 1 / 10)
"""The precision of the factor at which a limit breaks: a share of the factor, and of its excess over 1."""
ON_A_LINE = 12.7
"""Three noisy points show a slope if it is so many times their bend. This is Student's t at 95% with one
degree of freedom."""
KNOWN_METRIC = 10
"""Such a slope counts only if the metric is so many standard errors away from 0. A convention."""

# Defaults, and the ends of searched ranges. All are conventions, and none is tuned.
NEEDED_PRECISION = 1 / 32
"""The value that a pick needs is found to this share of the way from the default to the cautious value."""
NOTABLE_CHANGE = 0.03
"""A default is named if another likely value moves a metric by more than this share of it."""
NOTABLE_SHARE = 0.01
"""A change in a loss is measured against at least this loss, or against the study's limit if it has one."""
LIKELY_CHANCE = 0.95
"""The other likely value of a chance that is 1 by default."""
BEYOND_EDGE = 0.25
WORTH_WIDENING = 0.01
"""The end of a range gets a warning if going a further `BEYOND_EDGE` of its value gains this share."""
