import gzip
import warnings

import networkx as nx
import pytest

import epiderive as ed

pytestmark = pytest.mark.filterwarnings("error::epiderive.InputWarning")

WEIGHTS = {("07", "NA"): 2, ("NA", "c"): 1}
GRAPH = nx.Graph([(u, v, {"weight": weight}) for (u, v), weight in WEIGHTS.items()])


def weights(graph):
    return {(u, v): weight for u, v, weight in graph.edges(data="weight")}


@pytest.mark.parametrize(
    "content",
    [
        "20 07 NA\n40 NA 07\n40 NA c\n",
        gzip.compress(b"20\t07\tNA\tA\tB\n40\tNA\t07\tB\tA\n40\tNA\tc\tB\tB\n", mtime=0),
        "t,i,j\n20,07,NA\n40,NA,07\n40,NA,c\n",
        "A study\nTo;Time;From\nNA;1;07\n07;2;NA\nc;3;NA\n",
        "source,target,weight\n07,NA,2\nNA,c,1\n",
        "duration,person1,person2\n2,07,NA\n1,NA,c\n",
        "who,whom,weight\n07,NA,2\nNA,c,1\n",
        "# a comment\n07 NA 2.0\nNA c 1.0\n",
        ",c,07,NA\n07,0,0,2\nNA,1,2,0\nc,0,0,1\n",
        "07 NA c\n0 2 0\n2 0 1\n0 1 0\n",
        nx.to_pandas_edgelist(GRAPH).to_json(orient="records"),
        "\n".join(nx.generate_graphml(GRAPH)),
    ],
)
def test_forms(file, content):
    graph = ed.read_contacts(file(content))
    assert (list(graph), weights(graph), graph.is_directed()) == (list(GRAPH), WEIGHTS, False)


def test_a_frame():
    assert weights(ed.read_contacts(nx.to_pandas_edgelist(GRAPH))) == WEIGHTS


@pytest.mark.parametrize("text", ["a b\nb c\n", "node1,node2\nnode2,node3\n", "0 1\n1 2\n"])
def test_the_first_row_of_a_plain_list_is_a_contact(file, text):
    assert ed.read_contacts(file(text)).number_of_edges() == 2


def test_an_unlabelled_matrix(file):
    assert weights(ed.read_contacts(file("0 2 0\n2 0 1\n0 1 0\n"))) == {
        ("0", "1"): 2,
        ("1", "2"): 1,
    }


def test_direction(file):
    both = file("from,to\na,b\nb,a\n")
    assert weights(ed.read_contacts(both, directed=True)) == {("a", "b"): 1, ("b", "a"): 1}
    with pytest.warns(ed.InputWarning, match="either order.*per"):
        assert weights(ed.read_contacts(both, per=4)) == {("a", "b"): 0.5}
    uneven = file(",a,b\na,0,3\nb,1,0\n")
    with pytest.warns(ed.InputWarning, match="not symmetric"):
        assert weights(ed.read_contacts(uneven)) == {("a", "b"): 3, ("b", "a"): 1}
    assert weights(ed.read_contacts(uneven, directed=False)) == {("a", "b"): 4}


def test_graphml_keeps_its_direction_and_lone_nodes(file):
    graph = nx.DiGraph()
    graph.add_nodes_from("zba")
    assert list(ed.read_contacts(file("\n".join(nx.generate_graphml(graph))))) == list("zba")
    graph.add_edge("a", "b")
    result = ed.read_contacts(file("\n".join(nx.generate_graphml(graph))))
    assert (list(result), weights(result)) == (list("zba"), {("a", "b"): 1})
    assert result.is_directed()


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("20 1 2\n40 1 2\n60 2 3\n", "time, source, target", {("1", "2"): 2, ("2", "3"): 1}),
        ("1 2 5\n2 3 4\n", "source, target, weight", {("1", "2"): 5, ("2", "3"): 4}),
        ("from,to,age\na,b,30\n", "'age' are not used", {("a", "b"): 1}),
        ("who,whom\na,b\n", "read as a contact", {("who", "whom"): 1, ("a", "b"): 1}),
        ("from,to\n7,07\n", "two nodes", {("7", "07"): 1}),
    ],
)
def test_choices_are_announced(file, text, message, expected):
    with pytest.warns(ed.InputWarning, match=message):
        assert weights(ed.read_contacts(file(text))) == expected


def test_columns_by_number(file):
    path = file("0 1 2\n1 2 3\n")
    with pytest.raises(ed.InputError, match="--column source="):
        ed.read_contacts(path)
    graph = ed.read_contacts(path, columns={"source": 1, "target": 2, "weight": 3})
    assert weights(graph) == {("0", "1"): 2, ("1", "2"): 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,weight\na,b,1\nb,c,-2\n", "line 3.*'-2'"),
        ("a b x\nb c 1\nc d 2\n", "line 1.*'x'"),
        ("from,to\na,b\nb,\n", "line 3.*empty"),
        ("1 2\n2 3\n3 4 5\n4 5\n", "line 3.*3 cells"),
        ("from,to,weight,duration\na,b,1,2\n", "'weight', 'duration'"),
        ("0 1 2\n0 2 3\n0 3 1\n", "--column source="),
        ("a\nb\n", "two nodes"),
    ],
)
def test_faults_name_their_place(file, text, message):
    with warnings.catch_warnings(), pytest.raises(ed.InputError, match=message):
        warnings.simplefilter("ignore", ed.InputWarning)
        ed.read_contacts(file(text))
