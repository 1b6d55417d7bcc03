"""Orchestra's common cell carries RPL's broadcasts, and a node that never hears it cannot join.

Where it meets a unicast cell in which a node listens, the node listens in that one. If the two slotframes
share a factor, the common cell meets the same few slots for ever.
"""

import itertools
import math

from objectives.declaration.model import Values
from optimizer.export.firmware.target import Setup


def keep_audible(setup: Setup, values: Values, length: int) -> int:
    """The length of the common slotframe: the study's, or the next with which every node hears the cell."""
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
    met = set(range(0, length, factor))
    # The sink needs the common cell only under the sender-based rule, where a new child's DAO comes in it.
    first = 0 if values.get("schedule") in ("orchestra-sender", "orchestra-dedicated") else 1
    deaf = [node for node, slots in enumerate(_listening(values, length)) if node >= first and met <= slots]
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
