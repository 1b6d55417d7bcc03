"""What the writer for one kind of firmware takes, a `Design`, and what it gives, a `Setup`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from objectives.declaration.model import Model, Values
from optimizer.errors import InputError
from optimizer.export.firmware import ctext


@dataclass
class Setup:
    """The contents of a header, and how the firmware that it sets up differs from the pick.

    Attributes:
        rounded: Settings that the firmware cannot take as they were picked, with the values that it takes.
        added: Parameters that make the model describe what else the firmware does, such as send beacons.
        conditions: What the header's figures assume, as the start of a sentence.
        remedy: How to run the study so that its search includes what was `added`.
        usage: Paragraphs of the opening comment, on how to build with the header.
        notes: Further paragraphs, on what the figures assume.
        stack_options: Paragraphs of advice on well-known stacks. They may differ between scenarios.
        warnings: These are printed as well as written into the comment.
        blocks: The C inside the include guard.
        code: The C after the include guard.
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

    def add(self, comment: str, *lines: str) -> None:
        """Add a block of C under its comment."""
        self.blocks.append("\n".join([ctext.comment(comment), *lines]))

    def override(self, comment: str, **macros: int | str) -> None:
        """Set macros of the stack, whatever the project has set them to."""
        self.add(comment, *(ctext.redefine(name, value) for name, value in macros.items()))

    def at_least(self, comment: str, name: str, size: int) -> None:
        """Set the size of one of the stack's tables, unless the project has made it larger."""
        self.add(comment, f"#if {name} + 0 < {size}", ctext.redefine(name, size), "#endif")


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
        """All nodes run one firmware image, so all get the longest queue. None if no queue is limited."""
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
        """The change that gives every node this capacity. It is empty if they all have it already."""
        name = self.with_role("queue")
        return {name: capacity} if name and np.any(np.not_equal(self.values[name], capacity)) else {}

    @property
    def spelled_out(self) -> dict[str, Any]:
        """The values, together with those that the model works out itself, such as a schedule's slots."""
        return {**self.values, **self.model.layout(self.values)}
