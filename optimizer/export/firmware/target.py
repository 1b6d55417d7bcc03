"""What each kind of firmware makes of a design."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from objectives.declaration.model import Model, Values
from optimizer.errors import InputError


@dataclass
class Setup:
    """One design as some firmware has it.

    `rounded` are the settings that the firmware cannot take as they were picked. `added` are parameters that
    make the model describe what the firmware does besides, and `conditions` says so in words. The figures of
    the header are those of the design with both. `remedy` tells how to search under those conditions.

    `usage`, `notes` and `stack_options` are paragraphs of the opening comment. The last are advice, in which
    the scenarios of one header may differ. `blocks` are C inside the include guard, and `code` is C after it.
    """

    rounded: dict[str, Any] = field(default_factory=dict)
    added: dict[str, Any] = field(default_factory=dict)
    conditions: str = ""
    remedy: str = ""
    usage: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stack_options: list[str] = field(default_factory=list, compare=False)
    warnings: list[str] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    code: str = ""


@dataclass(frozen=True)
class Design:
    """Every parameter of a pick in one scenario, and the names of those that were searched."""

    model: Model
    values: Values
    searched: tuple[str, ...]

    def with_role(self, role: str) -> str | None:
        """The name of the parameter that has this role."""
        return next((p.name for p in self.model.parameters if p.role == role), None)

    def changed(self, changes: Values) -> "Design":
        return Design(self.model, {**self.values, **changes}, self.searched)

    def largest_capacity(self, firmware: str, most: int) -> int | None:
        """One image serves every node, so all get the longest queue. None if the model has no queue."""
        name = self.with_role("queue")
        if name is None or self.values[name] is None:
            return None
        capacity = int(np.max(self.values[name]))
        if capacity > most:
            raise InputError(
                f"{firmware} queues at most {most} packets, not {capacity}; "
                f"limit `{name}` in the study, or choose another --pick"
            )
        return capacity

    def with_capacity(self, capacity: int) -> dict[str, int]:
        """The change that gives every node this capacity, if it is one."""
        name = self.with_role("queue")
        return {name: capacity} if name and np.any(np.not_equal(self.values[name], capacity)) else {}

    @property
    def spelled_out(self) -> dict[str, Any]:
        """The values, with what the model chose itself filled in."""
        return {**self.values, **self.model.layout(self.values)}


@dataclass(frozen=True)
class Target:
    title: str
    set_up: Callable[[Design], Setup]
