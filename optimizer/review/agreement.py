"""Whether a fresh simulation agrees with a metric's value from an analysis, or from the search's run."""

import math
import warnings
from dataclasses import replace

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Values
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt, Estimate
from objectives.simulation.judging import simulate
from objectives.simulation.rules import ROUNDING, STEADY
from optimizer.review.holds import AGREES, DISAGREES, UNCHECKED, Comparison
from optimizer.search.evaluator import reason_for
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.study import Study
from optimizer.spec.verdict import Check, breaks


def verdict(claimed: float, estimate: Estimate, allowance: float = 0.0) -> str:
    """Whether an estimate agrees with a claim, disagrees, or cannot tell. `allowance` is relative.

    It disagrees if a very wide confidence interval still excludes the claim. It agrees only if it is also
    reliable or precise, since a vague estimate is consistent with anything.
    """
    if estimate.doubt or math.isinf(estimate.error) or math.isnan(estimate.value):
        return AGREES if claimed == estimate.value and math.isinf(estimate.samples) else UNCHECKED
    size, gap = abs(estimate.value), abs(claimed - estimate.value)
    few_events = not estimate.reliable
    slack = (allowance + ROUNDING + rules.UNRELIABLE_ALLOWANCE * few_events) * size
    limits = Limit("", "<=", claimed + slack), Limit("", ">=", claimed - slack)
    if any(Check.of(limit, estimate, rules.DISAGREEMENT).broken for limit in limits):
        # A mean of 0 from a run without events cannot refute a claim that rests on rare events.
        return UNCHECKED if few_events and not estimate.share and not size else DISAGREES
    low, high = estimate.interval
    precise = high - low <= 4 * STEADY * size and gap <= (allowance + STEADY) * size + (high - low)
    return AGREES if estimate.reliable or precise or gap == estimate.error == 0 else UNCHECKED


def cross_check(
    study: Study, values: Values, computed: dict[str, float], effort: Effort, *, exact: bool
) -> dict[str, Comparison]:
    """Simulate one scenario, and compare the metrics that an analysis `computed`. Raises ParameterError."""
    if not computed:
        return {}
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            found = simulate(study.model, study.as_judged(values), tuple(computed), effort)
    except MemoryError:
        raise
    except Exception as error:  # A user's own model may raise anything.
        raise ParameterError(reason_for(error)) from error
    return {name: _with_analysis(study, name, computed[name], found[name], exact=exact) for name in found}


def _with_analysis(study: Study, name: str, claimed: float, estimate: Estimate, *, exact: bool) -> Comparison:
    """A loss of 1e-12 cannot be measured, but it agrees with a run that shows the limit on it to be met.

    An exact objective has to be measured to agree. An approximation may be a little off, but not across a
    limit.
    """
    answer = verdict(claimed, estimate, 0.0 if exact else rules.APPROXIMATION_ALLOWANCE)
    limits = [] if exact and study.optimizes(name) else study.limits_on(name)
    checks = [Check.of(limit, replace(estimate, doubt=Doubt.NONE, unseen=0.0)) for limit in limits]
    if not exact and any(check.broken and not breaks(check.limit, claimed) for check in checks):
        answer = DISAGREES
    elif answer == UNCHECKED and checks and all(check.met for check in checks):
        answer = AGREES
    return Comparison(claimed, estimate, answer)


def with_search(searched: float, error: float, estimate: Estimate) -> Comparison:
    """Compare a fresh estimate with the search's value, which has a standard `error` of its own.

    If the fresh run saw no loss, nothing is checked. If the search's run saw none, the two cannot disagree.
    """
    both = replace(estimate, error=math.hypot(error, estimate.error))
    random = estimate.share and estimate.interval[0] < estimate.interval[1]
    answer = verdict(searched, both, rules.RERUN_ALLOWANCE)
    if random and (estimate.value in (0, 1) or (searched in (0, 1) and answer == DISAGREES)):
        answer = UNCHECKED
    return Comparison(searched, estimate, answer, computed=False)
