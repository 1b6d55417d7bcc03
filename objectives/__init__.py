"""The queueing models: exact analyses, and the simulators that check them.

`evaluate` gives a model's metrics. `Model` and its parts are for packages that add a model of their own.
"""

from objectives.declaration.kinds import Flag, Number, ParameterError, Word
from objectives.declaration.model import AccuracyWarning, Curve, Metric, Model, Parameter, Traffic
from objectives.simulation.estimates import Estimate
from objectives.simulation.evaluation import evaluate

__all__ = [
    "AccuracyWarning",
    "Curve",
    "Estimate",
    "Flag",
    "Metric",
    "Model",
    "Number",
    "Parameter",
    "ParameterError",
    "Traffic",
    "Word",
    "evaluate",
]
