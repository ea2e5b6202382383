import pytest

import epiderive as ed

PEOPLE = "label,id,population\nNorth,01,100\nSouth,NA,200\nEast,03,300\n"
FLOWS = [[0, 5, 0], [7, 0, 1], [0, 2, 0]]
EDGES = "amount,ori,dest\n5,01,NA\n7,NA,01\n1,NA,03\n2,03,NA\n9,03,03\n"


@pytest.fixture
def read(tmp_path):
    def from_text(flows, people=PEOPLE, **options):
        (tmp_path / "flows.csv").write_text(flows, encoding="utf-8")
        (tmp_path / "people.csv").write_text(people, encoding="utf-8")
        return ed.read_network(
            tmp_path / "flows.csv", tmp_path / "people.csv", balance="keep", **options
        )

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        EDGES,
        "\ufeff" + EDGES.replace(",", " ; ").replace("\n", "\r\n\r\n"),
        "0,5,0\n7,0,1\n0,2,0\n",
        ",03,01,NA\nNA,1,7,0\n01,0,0,5\n03,0,0,2\n",
    ],
)
def test_edge_lists_and_matrices(read, text):
    net = read(text)
    assert net.flows.toarray().tolist() == FLOWS
    assert net.populations.tolist() == [100, 200, 300]


def test_ids_stay_text(read):
    assert read(EDGES).names == ["01", "NA", "03"]


def test_repeated_pairs_add_up(read):
    with pytest.warns(ed.InputWarning, match="per"):
        assert read(EDGES + "3,01,NA\n", per=2).flows[0, 1] == 4


@pytest.mark.parametrize(
    ("flows", "people", "message"),
    [
        (EDGES + "-1,01,03\n", PEOPLE, r"flows.csv, line 7.*'-1'"),
        (EDGES + ",01,03\n", PEOPLE, r"line 7.*empty"),
        (EDGES + "1,01,04\n", PEOPLE, r"line 7.*'04'"),
        (EDGES, PEOPLE + "West,03,5\n", r"people.csv, line 5.*'03'"),
        (EDGES, PEOPLE + "West,04,0\n", r"line 5.*0"),
        ("a,b,c\n01,NA,1\n", PEOPLE, "origin"),
        ("0,1\n1,0\n", PEOPLE, "3 nodes"),
        ("", PEOPLE, "empty"),
    ],
)
def test_faults_name_their_place(read, flows, people, message):
    with pytest.raises(ed.InputError, match=message):
        read(flows, people)
