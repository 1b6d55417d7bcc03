"""A recording of a node's current, as its sleep and its wake-ups, and as a model's energies.

`analyse` goes from a file to an `Analysis`, and `parameters_for` from there to the values for a study.
"""

from optimizer.power.analysis import Analysis, analyse
from optimizer.power.kinds import Kind
from optimizer.power.parameters import Energies, Setting, parameters_for

__all__ = ["Analysis", "Energies", "Kind", "Setting", "analyse", "parameters_for"]
