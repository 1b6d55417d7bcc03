"""The fast paths give what the careful readers give: the same times, nodes, notes and refusals."""

import csv
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer.errors import InputError
from optimizer.inputs import columns
from optimizer.inputs.formats import delimited, records, streams

quick = settings(derandomize=True, database=None, deadline=None, max_examples=80)
TIMES = ["{}.25", "{}", '"{}.5"', " {}.125", "{}.5e-1", "2024-05-01T10:00:00.{:06}Z"]
ODD_ROWS = ["", "# 1,2", "Total,5", "node,time", "é,7", "a", "a,1,2", 'a,"1', '"a""b",3', " ,", "a,x", "a,\0"]
ODD_RECORDS = ["", "null", "# x", '{"time": 1},', '{"time": [', "1]}", '{"time": 2}, {"time": 3}', '{"n": 1}']


def outcome(read, text, **options):
    try:
        trace = read(text, node="node", **options)
    except InputError as error:
        return str(error)
    return trace.nanoseconds.tolist(), trace.nodes.tolist(), trace.node_names, trace.notes


def mixed(rows, odd):
    for place, row in odd:
        rows.insert(place, row)
    return "\n".join(rows)


def among(rows):
    return st.lists(st.tuples(st.integers(20, 100), st.sampled_from(rows)), max_size=3)


@quick
@given(
    st.sampled_from(TIMES), st.sampled_from(",;\t"), among(ODD_ROWS), st.sampled_from([{}, {"node": "n1"}])
)
def test_delimited_text(read, time, separator, odd, where):
    rows = ["node,time", *(f"n{n % 3},{time.format(n * 37)}" for n in range(100))]
    text, grids_cut = mixed(rows, odd).replace(",", separator), []

    def cut(*arguments):
        grids_cut.append(columns.cut(*arguments))
        return grids_cut[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "FIRST_BLOCK", 150)
        patch.setattr(streams, "BLOCK", 80)
        patch.setattr(delimited, "SAMPLE_ROWS", 10)
        patch.setattr(delimited, "cut", cut)
        fast = outcome(read, text, where=where)
        patch.setattr(delimited, "cut", lambda *_: None)
        assert fast == outcome(read, text, where=where)
    assert odd or (all(grids_cut) and grids_cut)


@settings(quick, max_examples=500)
@given(st.lists(st.lists(st.text('a1 ",é', max_size=3), min_size=2, max_size=2), min_size=1, max_size=3))
def test_a_grid_has_the_cells_of_the_csv_module(rows):
    written = [",".join(row) for row in rows]
    if grid := columns.cut("\n".join(written), ",", 100):
        assert list(map(list, zip(*grid))) == list(csv.reader(written, skipinitialspace=True))


@quick
@given(among(ODD_RECORDS))
def test_json_lines(read, odd):
    text = mixed([f'{{"time": {n * 37}.25, "node": {n % 3}}}' for n in range(100)], odd)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "_BLOCK", 200)
        fast = outcome(read, text)
        patch.setattr(records, "_all_at_once", lambda _: [])
        patch.setattr(records, "_cells", lambda chunk, keys: [records._cell(x, keys) for x in chunk])
        assert fast == outcome(read, text)


@quick
@given(st.lists(st.integers(1, 10**17), min_size=1, max_size=10))
def test_scientific_notation_is_exact(read, times):
    text = "\n".join(f"{Decimal(time).scaleb(-9):.18e}" for time in times)
    assert read(f"time_s\n0.0\n{text}").nanoseconds.tolist() == sorted([0, *times])
