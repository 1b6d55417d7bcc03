"""Traffic that exceeds what the link can carry, which no buffer mends."""

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from optimizer.review.findings import Pick
from optimizer.review.nearby import nearby
from optimizer.search.scores import Tally
from optimizer.search.scoring import design_of, possible
from optimizer.spec.study import Case, Study

_MOST_DESIGNS = 200


def load_of(study: Study, case: Case, design: Values) -> float:
    """In the heaviest scenario. It is 0 if the model cannot tell."""
    if study.model.load is None:
        return 0.0
    try:
        each = (
            study.judged(single(study.model, study.values(scenario, design))) for scenario in case.scenarios
        )
        return max(float(study.model.load(designs.shared)) for designs in each)
    except ParameterError:
        return 0.0


def least_load(study: Study, case: Case, nearest: Pick) -> float:
    """Around a design that is overloaded. A design may set the link's rate, as a slotframe does."""
    load = load_of(study, case, nearest.design)
    if nearest.point is None or load <= 1:
        return load
    points = nearby(study.space, nearest.point, max(8, _MOST_DESIGNS // len(case.scenarios)))
    points = points[possible(study, case, points, Tally())]
    return min(filter(None, (load_of(study, case, design_of(study, point)) for point in points)))
