import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pnc_sdr.errors import BadInput
from pnc_sdr.network import Flow, read_flows

CLEAN = "source,destination\n1,5\n12,3\n"


def read(folder, content):
    path = folder / "flows.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_flows(path, nodes=12)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.upper(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        "sep=;\nSource;Destination\n1;5\n12,0;3,00\n",
        "1,5\n12,3",
        "1.000e+00 5e0\n#7 8\n1.200e+01 3.000e+00\n",
        "1;5;\n;;\n\n12;3;\n",
        "Flows from west to east, run 3\n\n" + CLEAN,
        "2026 tests,\n" + CLEAN,
        "12 nodes\n2026-12-20\n=====\n" + CLEAN,
        "Flüsse im Büro\n1,5\n12,3\n".encode("cp1252"),
        '# a comment\n"source", "destination"\n"1" , " 5"\n012,3.0\n',
        'note,dst,src\n"a; b, c",5,1\n,3,12\n',
    ],
)
def test_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == [Flow(1, 5), Flow(12, 3)]


def test_directions(tmp_path):
    flows = read(tmp_path, "source,destination,direction\n1,5,CW\n1,5,ccw\n1,5\n")
    assert [flow.clockwise for flow in flows] == [True, False, None]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (CLEAN + "1,13\n", "line 4: node 13 is out of range"),
        ("\n\n0,4\n", "line 3: node 0 is out of range"),
        (CLEAN + "\n7,7\n", "line 5: node 7 sends to itself"),
        (CLEAN + "7\n", "line 4: the destination is missing"),
        (CLEAN + "the end\n", "line 4: the source 'the end' is not a node number"),
        (CLEAN + "1,2,3\n", "line 4: there are 3 values"),
        (CLEAN + "1.5,2\n", "line 4: the source '1.5'"),
        (CLEAN + "1.000,2\n", "line 4: the source '1.000'"),
        (CLEAN + "#REF!,2\n", "line 4: the source '#ref!'"),
        ("1,x\n2,3\n", "line 1: the destination 'x'"),
        ("1 five\n2 4\n", "line 1: the destination 'five'"),
        ("1 to 5\n2,3\n", "line 1: there are 3 values"),
        ("N1 to N5\n2,3\n", "line 1: there are 3 values"),
        ("1,5,cw\n" + CLEAN, "line 1: there are 3 values"),
        ("l,5\n2,3\n", "line 1: the source 'l'"),
        ("l 5\n2 3\n", "line 1: the source 'l'"),
        ("1.5,2.5\n2,3\n", "line 1: the source '1.5'"),
        ("sink,origin\n2,3\n", "line 1: the source 'sink'"),
        ("1,2\n" + CLEAN, "line 2: the source 'source'"),
        ("source,from,to\n1,2,3\n", "line 2: two columns"),
        ("to node,from node\n2,3\n", "line 1: the source 'to node'"),
        ("source,destination,direction\n1,2,up\n", "line 2: the direction 'up'"),
        (b"PK\x03\x04\x00\x00", "line 1: this is not a row of text"),
        ("1,2\n" * 5000, "line 4097: there are over 4096 flows"),
        ("source,destination\n", "has no flows"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, content, fault):
    with pytest.raises(BadInput, match=fault):
        read(tmp_path, content)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*'0123,,;\n\n\t "#.-x\0', "source", "to"]), max_size=12))
def test_any_text_gives_valid_flows_or_one_line(tmp_path_factory, pieces):
    try:
        flows = read(tmp_path_factory.getbasetemp(), "".join(pieces))
    except BadInput as error:
        assert "\n" not in str(error)
    else:
        assert flows
        assert all(1 <= min(flow[:2]) < max(flow[:2]) <= 12 for flow in flows)
