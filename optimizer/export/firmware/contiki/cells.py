"""The cells that a study chose, as an Orchestra rule that installs them, and the common cell beside them."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from importlib import resources
from string import Template
from typing import NamedTuple

from objectives.declaration.model import Values
from optimizer.export.firmware import ctext
from optimizer.export.firmware.target import Setup

SOURCE_FILE = "motetune-cells.c"
"""The rule is compiled apart, as TSCH's headers declare names like `rx_count` that applications use too."""
_FIRST_OFFSET = 2  # Orchestra keeps 0 for the common cell, and 1 for beacons


class Cell(NamedTuple):
    """`sender` and `receiver` are indices into the addresses. A sender outside the study is None."""

    sender: int | None
    receiver: int
    slot: int
    channel_offset: int


@dataclass(frozen=True)
class Table:
    """`addresses` and `names` start with the sink's."""

    cells: list[Cell]
    addresses: tuple[int, ...]
    names: list[str]

    @property
    def most_at_a_node(self) -> int:
        ends = Counter(end for cell in self.cells for end in (cell.sender, cell.receiver))
        return max(ends.values())


def of_tree(values: Values) -> Table:
    """Links in the same slot get consecutive channel offsets, as the model assumes."""
    tree, cells, earlier = values["parents"], [], Counter[int]()
    for node, (parent, slots) in enumerate(zip(tree.parents, values["tx_slots"]), start=1):
        cells += [Cell(node, parent, slot, _FIRST_OFFSET + earlier[slot]) for slot in slots]
        earlier.update(slots)
    names = ["the sink", *(f"node {tree.name(node)}" for node in range(1, len(tree) + 1))]
    return Table(cells, values["addresses"], names)


def of_node(values: Values, parent: int, node: int) -> Table:
    """The cells of a study of one node. `parent` and `node` are addresses."""
    cells = [Cell(1, 0, slot, _FIRST_OFFSET) for slot in values["tx_slots"]]
    cells += [Cell(None, 1, slot, _FIRST_OFFSET) for slot in values["rx_slots"]]
    return Table(cells, (parent, node), ["the parent", "the node"])


def add_code(setup: Setup, table: Table, length: int) -> None:
    setup.usage += [
        f"The cells are C. Create {SOURCE_FILE} with only these two lines:",
        "  #define MOTETUNE_INSTALL_CELLS",
        '  #include "motetune-conf.h"',
        "Without that file the link fails, for want of motetune_cells.",
    ]
    setup.notes.append(
        "The cells lead to the parents of the study. A node for which RPL chooses another parent prints a "
        "message, and has only the shared cell."
    )
    if any(cell.sender is None for cell in table.cells):
        setup.notes.append(
            "The node's children are not in the study, so add their cells to the table yourself."
        )
    part = "two bytes" if max(table.addresses) > 255 else "byte"
    addresses = (
        f"The last {part} of each link-layer address (in Cooja, the ID): that of {table.names[0]}, and then "
        "in the study's order. Define the list before this header if yours differ."
    )
    define = f"#define MOTETUNE_ADDRESSES {ctext.literal(table.addresses)}"
    setup.add(addresses, "#ifndef MOTETUNE_ADDRESSES", define, "#endif")
    setup.add(
        "The rule at the end of this file, and the slots of its slotframe.",
        f"#define MOTETUNE_SLOTFRAME {length}",
        "#ifndef __ASSEMBLER__\nextern struct orchestra_rule motetune_cells;\n#endif",
    )
    template = resources.files(__package__).joinpath("cells.c").read_text(encoding="ascii")
    setup.code = Template(template).substitute(rows="\n".join(_rows(table))).rstrip()


def _rows(table: Table) -> list[str]:
    rows, link = [], None
    for sender, receiver, slot, offset in table.cells:
        if link != (sender, receiver):
            link = (sender, receiver)
            origin = "a child" if sender is None else table.names[sender]
            rows.append("  " + ctext.comment(f"From {origin[:36]} to {table.names[receiver][:36]}"))
        rows.append(
            f"  {{ {'MOTETUNE_OUTSIDE' if sender is None else sender}, {receiver}, {slot}, {offset} }},"
        )
    return rows


def common_slotframe(setup: Setup, values: Values, length: int) -> int:
    """The length of the common slotframe: the study's, or the next one with which every node hears its cell.

    The common cell carries RPL's broadcasts, and a node that never hears it cannot join. Where it coincides
    with a unicast cell in which a node listens, the unicast cell wins. If the two slotframes' lengths have a
    common factor, the common cell always falls on the same few unicast slots.
    """
    common: int = values["common_slotframe"]
    factor = math.gcd(length, common)
    if factor == 1 or values.get("schedule") == "minimal":
        return common
    if "parents" not in values:
        setup.warnings.append(
            f"a slotframe of {length} always meets Orchestra's common cell, once in {common}, in the same "
            "slots. A node that listens in those misses RPL's broadcasts and cannot join; choose another one"
        )
        return common
    coinciding = set(range(0, length, factor))
    # The sink needs the common cell only under the sender-based rule, where a new child's DAO comes in it.
    first = 0 if values.get("schedule") in ("orchestra-sender", "orchestra-dedicated") else 1
    deaf = [
        node for node, slots in enumerate(_listening(values, length)) if node >= first and coinciding <= slots
    ]
    if not deaf:
        return common
    better = next(
        each for each in itertools.count(common) if math.gcd(each, length * values["channels"]) == 1
    )
    setup.rounded["common_slotframe"] = better
    setup.notes.append(
        f"With a common slotframe of {common}, node {values['parents'].name(deaf[0])} would always listen "
        f"elsewhere during the common cell, and miss RPL's broadcasts. So it has {better} slots here."
    )
    return better


def _listening(values: Values, length: int) -> list[set[int]]:
    """The unicast slots in which the sink and each node listen."""
    own = [address % length for address in values["addresses"]]
    if values.get("schedule") == "orchestra":
        return [{slot} for slot in own]
    listening: list[set[int]] = [set() for _ in own]
    for node, parent in enumerate(values["parents"].parents, start=1):
        if "tx_slots" in values:
            listening[parent].update(values["tx_slots"][node - 1])
        else:
            listening[parent].add(own[node])
            listening[node].add(own[parent])
    return listening
