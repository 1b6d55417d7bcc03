"""Headers for Contiki-NG. Measured figures are from 5.0, built with the header for its Cooja target."""

import re
import subprocess
from pathlib import Path

import pytest

from optimizer.units import to_si
from tests.support.headers import STRICT, complaints, exported, macros, needs_gcc, prose
from tests.support.runs import ROOT, changed, motetune

LEAF = {
    "model": "tsch",
    "minimize": "delay",
    "given": {"arrival_rate": 1, "tx_slots": 1, "rx_slots": [1], "link_success": 0.9, "slotframe": 37},
    "search": {"capacity": [7]},
    "options": {"effort": 0.2},
}
TREE = {
    "model": "network",
    "minimize": "delay",
    "given": {"parents": [0, 1, 0], "arrival_rate": 0.5, "slotframe": 11},
    "search": {"capacity": [7]},
    "options": {"effort": 0.01},
}
TSCH, ORCHESTRA, STORING = "MAC_CONF_WITH_TSCH", "BUILD_WITH_ORCHESTRA", "ROUTING_CONF_RPL_CLASSIC"
MAKEFILE = {
    TSCH: "MAKE_MAC = MAKE_MAC_TSCH",
    ORCHESTRA: "MODULES += os/services/orchestra",
    STORING: "MAKE_ROUTING = MAKE_ROUTING_RPL_CLASSIC",
}
SENDER_BASED = {
    "ORCHESTRA_CONF_UNICAST_PERIOD": "11",
    "ORCHESTRA_CONF_UNICAST_SENDER_BASED": "1",
    "ORCHESTRA_CONF_RULES": "{ &eb_per_time_source, &unicast_per_neighbor_rpl_storing, &default_common }",
}
DEDICATED = SENDER_BASED | {"ORCHESTRA_CONF_COLLISION_FREE_HASH": "1", "ORCHESTRA_CONF_MAX_HASH": "10"}


def export(study, **given):
    return exported(changed(study, given=given), "contiki-ng")


def figure(header, name, unit):
    return to_si(re.search(rf"gives .*?\b{name} ([^,]+),", prose(header))[1], unit)


def started(header, address, wide=False):
    """What a node with this address installs, on a mock of the stack."""
    mock = ROOT / "tests/support/stack"
    Path("net").mkdir(exist_ok=True)
    for name, text in {"motetune-conf.h": header, "contiki.h": "", "net/packetbuf.h": ""}.items():
        Path(name).write_text(text, encoding="ascii")
    options = [*STRICT, "-I.", f"-I{mock}", f"-DWIDE={wide:d}"]
    subprocess.run(["gcc", "-std=c11", *options, mock / "node.c", "-o", "node"], check=True)
    return subprocess.run(["./node", str(address)], capture_output=True, text=True).stdout.splitlines()


@needs_gcc
@pytest.mark.parametrize(
    ("schedule", "flags", "expected", "absent"),
    [
        ("minimal", [TSCH], {"TSCH_SCHEDULE_CONF_DEFAULT_LENGTH": "11"}, "ORCHESTRA_CONF"),
        ("orchestra", [TSCH, ORCHESTRA], {"ORCHESTRA_CONF_UNICAST_PERIOD": "11"}, "SENDER_BASED"),
        ("orchestra-sender", [TSCH, ORCHESTRA, STORING], SENDER_BASED, "MAX_HASH"),
        ("orchestra-dedicated", [TSCH, ORCHESTRA, STORING], DEDICATED, "DEFAULT_LENGTH"),
    ],
)
def test_each_schedule_has_its_macros_and_stops_a_wrong_build(schedule, flags, expected, absent):
    header = export(TREE, schedule=schedule).stdout
    assert expected.items() <= macros(header).items() and absent not in header
    assert [name for name in macros(header) if name.startswith("MOTETUNE")] == ["MOTETUNE_BOARD_SLOT_US"]
    assert complaints(header) == complaints(header, defined=["CONTIKI", *flags]) == ""
    for flag in flags:
        assert f" *   {MAKEFILE[flag]}\n" in header
        assert MAKEFILE[flag] in complaints(header, defined={"CONTIKI", *flags} - {flag})
    if schedule == "minimal":
        assert "take os/services/orchestra out" in complaints(header, defined=["CONTIKI", TSCH, ORCHESTRA])
        assert "which OpenWSN does not run" in motetune("export", "out", "--format", "openwsn").stderr


@needs_gcc
def test_the_stacks_parameters_reach_its_macros():
    given = {"max_retries": 3, "min_backoff_exponent": 2, "max_backoff_exponent": 4, "beacon_period": 7.5}
    given |= {"beacon_slotframe": 101, "common_slotframe": 19, "channels": 3, "slot_duration": 0.015}
    ran = export(TREE, schedule="orchestra", **given)
    checks = [
        "TSCH_CONF_MAC_MAX_FRAME_RETRIES == 3 && TSCH_CONF_MAC_MIN_BE == 2 && TSCH_CONF_MAC_MAX_BE == 4",
        "TSCH_CONF_EB_PERIOD == 960 && TSCH_CONF_MAX_EB_PERIOD == 960",
        "ORCHESTRA_CONF_EBSF_PERIOD == 101 && ORCHESTRA_CONF_COMMON_SHARED_PERIOD == 19",
        "sizeof(TSCH_CONF_DEFAULT_HOPPING_SEQUENCE) == 3",
    ]
    build = ["CONTIKI", TSCH, ORCHESTRA, "CLOCK_SECOND=128", "uint8_t=char"]
    assert complaints(ran.stdout, *checks, defined=[*build, "CONTIKI_TARGET_Z1"]) == ""
    assert complaints(ran.stdout, defined=[*build, "MOTETUNE_BOARD_SLOT_US=15000"]) == ""
    assert "needs slots of 15 ms" in complaints(ran.stdout, defined=build) and "15 ms" in ran.stderr


@needs_gcc
def test_tables_grow_with_the_tree():
    header = export(TREE, parents=[0] * 30, arrival_rate=0.05, slotframe=31, schedule="orchestra").stdout
    grown = ["NETSTACK_MAX_ROUTE_ENTRIES > 30", "NBR_TABLE_CONF_MAX_NEIGHBORS >= 33"]
    assert complaints(header, *grown, "TSCH_SCHEDULE_CONF_MAX_LINKS >= 34") == ""
    kept = "NETSTACK_MAX_ROUTE_ENTRIES == 300"
    assert complaints(header, kept, defined=["NETSTACK_MAX_ROUTE_ENTRIES=300"]) == ""


@pytest.mark.parametrize("rx_slots", [[1], []])
def test_one_cell_becomes_dedicated_orchestra_and_its_figures_are_the_stacks(rx_slots):
    ran = export(LEAF, rx_slots=rx_slots)
    wanted = DEDICATED | {"ORCHESTRA_CONF_UNICAST_PERIOD": "37", "ORCHESTRA_CONF_MAX_HASH": "36"}
    assert wanted.items() <= macros(ran.stdout).items() and "MOTETUNE_TX_SLOTS" not in ran.stdout
    assert figure(ran.stdout, "power", "W") == pytest.approx(318e-6, rel=0.03)
    assert figure(ran.stdout, "duty_cycle", "") == pytest.approx(0.0724, rel=0.03)
    assert figure(ran.stdout, "delay", "s") == pytest.approx(0.400, rel=0.06)


def test_a_limit_that_the_stack_breaks_is_a_warning():
    """The cells alone take 234 uW."""
    ran = export(changed(LEAF, require=["power <= 280 uW"]))
    assert ran.returncode == 0 and "WARNING: what this header sets up misses power" in ran.stdout
    assert "misses power <= 280 uW" in prose(ran.stderr) and "`control = true`" in prose(ran.stderr)


def test_a_congested_network_is_a_warning():
    ran = export(TREE, schedule="minimal", arrival_rate=10)
    assert "congested" in prose(ran.stderr) and "expect worse than these figures" in prose(ran.stdout)


@pytest.mark.parametrize(
    ("given", "common"),
    [
        ({"tx_slots": [[15], [0], [7]]}, "33"),  # with 31, Contiki-NG delivered nothing through node 1
        ({"tx_slots": [[0], [15], [7]]}, "31"),  # the sink needs no broadcast to join
        ({"tx_slots": [[15], [0], [7]], "slotframe": 62}, "31"),
        ({"schedule": "orchestra"}, "31"),
        ({"schedule": "orchestra", "addresses": [1, 2, 3, 62]}, "33"),
        ({"schedule": "orchestra-dedicated", "addresses": [1, 31, 3, 4]}, "33"),
        ({"schedule": "orchestra-sender", "addresses": [1, 2, 3, 31]}, "33"),  # the sink would miss DAOs
    ],
)
def test_every_node_hears_the_common_cell(given, common):
    header = export(TREE, **{"slotframe": 31} | given).stdout
    assert macros(header)["ORCHESTRA_CONF_COMMON_SHARED_PERIOD"] == common
    assert ("common_slotframe from 31 to 33" in prose(header)) == (common == "33")


@pytest.mark.parametrize(("all_hear", "rings"), [(False, 1), (True, 2)])
def test_the_pool_has_a_spare_ring_where_a_node_can_change_its_parent(all_hear, rings):
    header = export(TREE, schedule="orchestra", all_hear=all_hear).stdout
    defined = macros(header)
    assert int(defined["QUEUEBUF_CONF_NUM"]) == rings * int(defined["TSCH_QUEUE_CONF_NUM_PER_NEIGHBOR"])
    assert ("only parent and child hear each other" in prose(header)) != all_hear


@pytest.mark.parametrize(("schedule", "probing"), [("orchestra", "0"), ("orchestra-sender", None)])
def test_probes_are_off_where_they_would_stick(schedule, probing):
    header = export(TREE, schedule=schedule, addresses=[1, 7, 7, 9]).stdout
    assert macros(header).get("RPL_CONF_WITH_PROBING") == probing
    assert ("takes no RAM" in prose(header)) == bool(probing)


def test_a_router_also_listens_to_its_parent():
    header = export(LEAF, rx_slots=[1], rx_prob=0.2).stdout
    assert "is 0, and whose parent and children have 1, 2." in prose(header)
    ran = export(LEAF, slotframe=2, rx_prob=0.2)
    assert ran.returncode == 2 and "has none left" in prose(ran.stderr)


@needs_gcc
def test_each_node_installs_its_own_cells():
    header = export(TREE, tx_slots=[[1, 5], [0], [0, 7]], addresses=[9, 4, 300, 6]).stdout
    assert started(header, 9, wide=True) == [
        "listen 1/11+2",
        "listen 5/11+2",
        "listen 0/11+3",
        "listen 7/11+2",
    ]
    assert started(header, 4, wide=True) == ["send 1/11+2", "send 5/11+2", "listen 0/11+2", "to 9"]
    assert started(header, 300, wide=True) == ["send 0/11+2", "to 4"]
    assert started(header, 6, wide=True) == ["send 0/11+3", "send 7/11+2", "to 9"]
    assert " *   PROJECT_SOURCEFILES += motetune-cells.c\n" in header
    assert "has no cells" in started(header, 300 - 256, wide=True)[0]
    assert (
        macros(header)["ORCHESTRA_CONF_RULES"] == "{ &eb_per_time_source, &motetune_cells, &default_common }"
    )


@needs_gcc
def test_one_node_with_several_cells():
    header = export(LEAF, tx_slots=3, arrival_rate=3).stdout
    sending = [f"{slot}/37+2" for slot in (0, 12, 24)]
    assert started(header, 2) == [*(f"send {cell}" for cell in sending), "listen 1/37+2", "to 1"]
    assert started(header, 1) == [f"listen {cell}" for cell in sending]
    assert figure(header, "power", "W") == pytest.approx(676e-6, rel=0.03)
    assert figure(header, "delay", "s") == pytest.approx(0.135, rel=0.06)


@pytest.mark.parametrize(("capacity", "ring"), [(1, 2), (7, 8), (8, 16), (127, 128)])
def test_the_queue_is_a_power_of_two_less_one(capacity, ring):
    ran = export(changed(LEAF, search={"capacity": [capacity]}))
    found = macros(ran.stdout)
    assert found["TSCH_QUEUE_CONF_NUM_PER_NEIGHBOR"] == found["QUEUEBUF_CONF_NUM"] == str(ring)
    assert ("Rounded" in ran.stdout) == (capacity != ring - 1)
    assert ("kB of RAM" in prose(ran.stderr)) == (ring > 16)


@pytest.mark.parametrize(
    ("given", "capacity", "status", "message"),
    [
        ({}, 128, 2, "at most 127 packets"),
        ({"max_retries": 255}, 7, 2, "at most 254 times"),
        ({"slotframe": 31}, 7, 0, "misses RPL's broadcasts"),
        ({"slotframe": 10}, 7, 0, "only 2 of the 4 channels"),
        ({"slotframe": 12}, 7, 0, "only 1 of the 4 channels"),
    ],
)
def test_what_the_stack_cannot_do_or_does_badly(given, capacity, status, message):
    ran = export(changed(LEAF, search={"capacity": [capacity]}), **given)
    assert ran.returncode == status and message in prose(ran.stderr)
