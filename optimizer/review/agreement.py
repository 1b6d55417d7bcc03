"""Whether two calculations of a metric agree: an analysis or the search's run, and a fresh simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace

from objectives.simulation.estimates import Doubt, Estimate
from objectives.simulation.rules import ROUNDING, STEADY
from optimizer.review.holds import AGREES, DISAGREES, UNCHECKED, Comparison
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.verdict import Check, breaks


def verdict(claimed: float, estimate: Estimate, allowance: float = 0.0) -> str:
    """The claim is taken as a limit from above and one from below. `allowance` is relative."""
    if estimate.doubt or math.isinf(estimate.error) or math.isnan(estimate.value):
        return AGREES if claimed == estimate.value and math.isinf(estimate.samples) else UNCHECKED
    size, gap = abs(estimate.value), abs(claimed - estimate.value)
    few_events = not estimate.reliable
    slack = (allowance + ROUNDING + rules.UNRELIABLE_ALLOWANCE * few_events) * size
    limits = Limit("", "<=", claimed + slack), Limit("", ">=", claimed - slack)
    if any(Check.of(limit, estimate, rules.DISAGREEMENT).broken for limit in limits):
        # A mean that never varied in a run says little of a claim that rests on rare events.
        return UNCHECKED if few_events and not estimate.share and not size else DISAGREES
    low, high = estimate.interval
    known = high - low <= 4 * STEADY * size and gap <= (allowance + STEADY) * size + (high - low)
    return AGREES if estimate.reliable or known or gap == estimate.error == 0 else UNCHECKED


def with_analysis(claimed: float, estimate: Estimate, limits: Sequence[Limit], *, exact: bool) -> Comparison:
    """A loss of 1e-12 cannot be measured, but it agrees with a run that shows its `limits` to be met.

    An approximation may be a little off, but not across a limit.
    """
    answer = verdict(claimed, estimate, 0.0 if exact else rules.APPROXIMATION_ALLOWANCE)
    checks = [Check.of(limit, replace(estimate, doubt=Doubt.NONE, unseen=0.0)) for limit in limits]
    if not exact and any(check.broken and not breaks(check.limit, claimed) for check in checks):
        answer = DISAGREES
    elif answer == UNCHECKED and checks and all(check.met for check in checks):
        answer = AGREES
    return Comparison(claimed, estimate, answer)


def with_search(searched: float, error: float, estimate: Estimate) -> Comparison:
    """The search's run has an error of its own.

    A run that saw nothing confirms nothing. If it was the search's, it refutes nothing either.
    """
    both = replace(estimate, error=math.hypot(error, estimate.error))
    random = estimate.share and estimate.interval[0] < estimate.interval[1]
    answer = verdict(searched, both, rules.RERUN_ALLOWANCE)
    if random and (estimate.value in (0, 1) or (searched in (0, 1) and answer == DISAGREES)):
        answer = UNCHECKED
    return Comparison(searched, estimate, answer, computed=False)
