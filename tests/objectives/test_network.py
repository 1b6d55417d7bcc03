import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from objectives import ParameterError, evaluate
from objectives.network import MODEL
from objectives.network.listing import nodes
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulate
from optimizer.spec.load import load
from tests.objectives.test_contiki import values
from tests.support.models import close, curve, part


def test_a_parent_receives_what_its_child_sends():
    radio = {"slotframe": 7, "link_success": 0.8}
    leaf = evaluate("tsch", **radio, tx_slots=[1], capacity=2, arrival_rate=6)
    forwarded = {"rx_slots": [1], "rx_prob": leaf["throughput"] * 0.07}
    relay = evaluate("tsch", **radio, **forwarded, tx_slots=[3, 5], capacity=3, arrival_rate=9)
    far = leaf["acceptance"] * relay["acceptance"]
    delivered = 6 * far + 9 * relay["acceptance"]
    found = evaluate(
        "network", **radio, parents=[0, 1], tx_slots=[[3, 5], [1]], capacity=[3, 2], arrival_rate=[9, 6]
    )
    assert found == close(
        {
            "pdr": delivered / 15,
            "worst_pdr": far,
            "loss": 1 - delivered / 15,
            "delay": relay["delay"] + 6 * far * leaf["delay"] / delivered,
            "worst_delay": relay["delay"] + leaf["delay"],
            "lifetime": relay["lifetime"],
            "queue_loss": 1 - delivered / 15,
            "retry_loss": 0,
        }
    )


def test_named_schedules_are_cell_counts():
    given = {"parents": [0, 1, 1, 2, 0], "arrival_rate": 2, "capacity": 4, "slotframe": 13}
    assert evaluate("network", **given, schedule="sender") == evaluate("network", **given, cells=1)
    assert evaluate("network", **given, schedule="traffic-aware") == evaluate(
        "network", **given, cells=[4, 2, 1, 1, 1]
    )


@given(
    st.lists(st.tuples(st.floats(0, 0.99), st.integers(1, 5)), min_size=1, max_size=25), st.integers(0, 30)
)
def test_layouts_never_collide(nodes, spare):
    parents, cells = (
        [int(share * (n + 1)) for n, (share, _) in enumerate(nodes)],
        [count for _, count in nodes],
    )
    given = {"parents": parents, "arrival_rate": 0.5, "capacity": 3, "slotframe": sum(cells) + spare}
    slots = MODEL.layout(values(**given, cells=cells))["tx_slots"]
    assert [len(each) for each in slots] == cells
    assert len(set(np.concatenate(slots))) == sum(cells)
    assert evaluate("network", **given, tx_slots=slots) == evaluate("network", **given, cells=cells)


def test_names_give_the_same_tree():
    given = {"arrival_rate": 3, "capacity": 2, "schedule": "sender"}
    named = evaluate("network", **given, parents={"roof": "gateway", "shed": "roof"})
    assert (
        named
        == evaluate("network", **given, parents=[0, 1])
        == evaluate("network", **given, parents={"2": "1", "1": "0"})
    )
    assert curve("network", "nodes", **given, parents={"gateway": "", "roof": "gateway"})[:2] == [
        ["roof"],
        ["gateway"],
    ]


def test_a_relay_with_no_traffic_of_its_own_is_no_source():
    found = evaluate("network", parents=[0, 1, 0], arrival_rate=[0, 1, 0], capacity=1, schedule="sender")
    assert part(found, ["pdr", "delay"]) == close({"pdr": found["worst_pdr"], "delay": found["worst_delay"]})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"parents": [0, 3, 2]}, "nodes 2 -> 3 -> 2 form a cycle"),
        ({"parents": [0, 2, 1]}, "nodes 2 -> 2 form a cycle"),
        ({"parents": {"a": "b", "b": "a"}}, "nodes a -> b -> a form a cycle"),
        ({"parents": [0, 1, 9]}, "node 3 is an orphan: its parent 9"),
        ({"parents": {"a": "sink", "b": "x"}}, "node `b` is an orphan: its parent `x`"),
        ({"parents": [0] * 10_001}, "the limit is 10,000"),
        ({"cells": None, "tx_slots": [[0], [1], [1]]}, "nodes 2 and 3 clash in slot 1.*node 1"),
        ({"cells": None, "tx_slots": [[0], [0], [1]]}, "nodes 1 and 2 clash in slot 0"),
        ({"cells": None, "parents": [0, 0], "tx_slots": [[4], [4]]}, "the sink"),
        ({"cells": None, "tx_slots": [[0], [1]]}, "2 lists for 3 nodes"),
        ({"cells": None, "tx_slots": [[0], [1], [7]], "slotframe": 5}, "node 3 sends in slot 7"),
        ({"cells": 2, "slotframe": 5}, "6 cells"),
        ({"capacity": [1, 2]}, "`capacity` has 2 values"),
        ({"schedule": "sender"}, "exactly one of"),
        ({"cells": None}, "exactly one of"),
    ],
)
def test_refusals_name_the_cause(given, message):
    with pytest.raises(ParameterError, match=message):
        evaluate("network", **{"parents": [0, 1, 1], "arrival_rate": 1, "capacity": 4, "cells": 1} | given)


def test_retries_run_out_at_every_hop():
    given = {"parents": [0, 1, 2], "arrival_rate": [0, 0, 0.01], "capacity": 8, "cells": 1}
    given |= {"link_success": [0.5, 0.7, 1], "max_retries": 1}
    found, table = evaluate("network", **given), nodes(values(**given))
    assert (found["retry_loss"], found["queue_loss"]) == (pytest.approx(1 - 0.75 * 0.91, rel=0.01), 0)
    assert table["retry_loss"] == pytest.approx([0.25, 0.09, 0], rel=0.03)
    assert table["path_pdr"] == pytest.approx([0.75, 0.75 * 0.91, 0.75 * 0.91], rel=0.01)
    assert MODEL.caution(values(**given)).endswith("mostly at the retry limit")


def test_the_listing_of_a_star_is_the_exact_node():
    radio = {"slotframe": 5, "link_success": 0.8, "capacity": 3}
    table = nodes(values(**radio, parents=[0, 0], tx_slots=[[0], [1, 3]], arrival_rate=[14, 20]))
    for row, (slots, rate) in enumerate([([0], 14), ([1, 3], 20)]):
        exact = evaluate("tsch", **radio, tx_slots=slots, arrival_rate=rate)
        columns = {"loss": "loss", "delay": "delay [s]", "power": "power [W]", "duty_cycle": "duty_cycle"}
        found = {name: table[column][row] for name, column in columns.items()}
        assert found == pytest.approx(part(exact, columns), rel=0.04)
    assert list(table)[10:] == ["lifetime [s]", "slotframe", "queue_loss", "retry_loss", "load", "bottleneck"]


def test_the_bottleneck_is_named():
    given = {"parents": {"hall": "sink", "roof": "hall", "shed": "roof"}, "cells": [3, 1, 1], "capacity": 4}
    assert nodes(values(**given, period=0.09))["bottleneck"] == ["", "yes", ""]
    # Its cell sends 20 of the 22.2 packets that come each second.
    assert re.fullmatch(
        r"the bottleneck is node roof: it loses (9\.9\d|10(\.[01])?)% .* to a full queue",
        MODEL.caution(values(**given, period=0.09)),
    )
    assert nodes(values(**given, period=1))["bottleneck"] == ["", "yes", ""]
    assert MODEL.caution(values(**given, period=1)) is None


def test_a_network_without_traffic_has_a_listing():
    table = nodes(values(parents=[0, 1], cells=1, capacity=2, arrival_rate=0))
    assert (list(table["duty_cycle"]), list(table["loss"])) == ([0.5, 0], [0, 0])


@pytest.mark.parametrize(
    ("schedule", "packets"),
    [("sender", 3), ("traffic-aware", 1), ("orchestra-sender", 3), ("orchestra", 4), ("minimal", 5)],
)
def test_load_counts_all_that_compete_for_a_cell(schedule, packets):
    given = {"parents": [0, 1, 1, 0], "period": 2, "capacity": 4, "slotframe": 10, "max_retries": 1}
    assert MODEL.load(values(**given, schedule=schedule, link_success=0.5)) == close(packets * 0.05 * 1.5)


@pytest.mark.parametrize("schedule", ["sender", "orchestra-dedicated"])
@pytest.mark.parametrize(("column", "losses"), [({"node": "node"}, [0, 0.6]), ({}, [0.6, 0.6])])
def test_a_trace_with_a_node_column_and_without(tmp_path, schedule, column, losses):
    """Every 10 s the shed sends five packets at once. With the column, the roof sends one in between."""
    rows = [f"{10 * n},shed\n" * 5 + (f"{10 * n + 5},roof\n" if column else "") for n in range(201)]
    (tmp_path / "packets.csv").write_text("time_s,node\n" + "".join(rows))
    given = {"parents": {"roof": "sink", "shed": "sink"}, "schedule": schedule, "slotframe": 5}
    study = {"model": "network", "minimize": ["loss"], "search": {"capacity": [2]}}
    study["given"] = given | {"trace": {"file": str(tmp_path / "packets.csv"), "column": "time_s", **column}}
    loaded = load(study)
    design = loaded.values(loaded.cases[0].scenarios[0], {"capacity": 2})
    assert nodes(design)["queue_loss"] == pytest.approx(losses, abs=0.002)
    found = simulate(MODEL, design, ["loss"], Effort(2**14))
    assert found["loss"].value == pytest.approx(0.5 if column else 0.6, abs=0.002)
