import bz2
import gzip
import io
import json
import lzma
import sys
import unicodedata

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import epiderive as ed

pytestmark = pytest.mark.filterwarnings("error::epiderive.InputWarning")

NAMES, SIZES = ["01000", "NA", "Zürich"], [1200000, 2500, 310]
MATRIX = [[0, 1500.5, 0], [7, 0, 1], [0, 2, 0]]
ROWS = [("01000", "NA", 1500.5), ("NA", "01000", 7), ("NA", "Zürich", 1), ("Zürich", "NA", 2)]
PEOPLE = "id,population\n01000,1200000\nNA,2500\nZürich,310\n"
EDGES = "origin,destination,flow\n" + "".join(f"{o},{d},{n}\n" for o, d, n in ROWS)
LABELLED = ",Zürich,01000,NA\nNA,1,7,0\n01000,0,0,1500.5\nZürich,0,0,2\n"
BARE = "0,1500.5,0\n7,0,1\n0,2,0\n"
EDGE_FRAME = pd.DataFrame(ROWS, columns=["origin", "destination", "flow"])
PEOPLE_FRAME = pd.DataFrame({"id": NAMES, "population": SIZES})
MATRIX_FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)


def assert_clean(net):
    assert (net.names, net.populations.tolist()) == (NAMES, SIZES)
    assert net.flows.toarray().tolist() == MATRIX


def each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream)
    return stream.getvalue()


SAVED = {
    "clean": lambda text: text,
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": each_line(lambda line: "  " + line.replace(",", "   ")),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
    "stray spaces": lambda text: text.replace(",", " ,\u00a0 "),
    "quoted": each_line(lambda line: ", ".join(f'"{cell}"' for cell in line.split(","))),
    "trailing commas": each_line(lambda line: line + ",,"),
    "empty first column": each_line(lambda line: "," + line),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "empty rows": lambda text: "\n,,\n" + text.replace("\n", "\n\n , \n"),
    "comments": lambda text: f"# made by a script, from a survey\n{text}# end\n",
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("flows", [EDGES, LABELLED, BARE], ids=["edges", "labelled", "bare"])
def test_ways_of_saving(read, flows, save):
    assert_clean(read(save(flows), PEOPLE))
    assert_clean(read(flows, save(PEOPLE)))


@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize("flows", [EDGES, LABELLED])
@pytest.mark.parametrize(
    "title", ["Population\n", "Table 1,,,\n\n", "Flows from home, to work\nSource: a survey\n"]
)
def test_titles(read, flows, title, mark):
    assert_clean(read(title + flows.replace(",", mark), title + PEOPLE.replace(",", mark)))


@pytest.mark.parametrize(
    "flows",
    [
        EDGES.replace("origin,destination,flow", " FROM , To ,Daily Trips"),
        EDGES.replace("origin,destination,flow", "geoid_o,geoid_d,visitors"),
        EDGES.replace("origin,destination,flow", "# i,j,count"),
        EDGES.replace("01000", "1000"),
        EDGES.replace("01000", "001000"),
        EDGES.replace("01000", "1000.0"),
        EDGES.replace("1500.5", '"1,500.5"'),
        EDGES.replace(",", ";").replace("1500.5", "1.500,5"),
        EDGES.replace(",", ";").replace("1500.5", "1\u202f500,5"),
        EDGES.replace("1500.5", "1'500.5"),
        EDGES.replace("1500.5", "1.5005E+3"),
        EDGES + "NA,NA,99\n",
        EDGE_FRAME.assign(year=2020, flow_moe=3, note="a; b").iloc[::-1, ::-1].to_csv(),
        EDGE_FRAME.assign(origin_name="x", destination_name="y").to_csv(index=False),
        EDGE_FRAME.set_axis(range(1, 5)).to_csv(sep=" ", index_label=False),
        MATRIX_FRAME.to_csv(sep="\t", index_label=False),
        MATRIX_FRAME.to_csv(index_label="from/to"),
        MATRIX_FRAME.to_csv(index=False),
        MATRIX_FRAME.rename(columns=str.upper).to_csv(),
        MATRIX_FRAME.assign(remarks="checked").to_csv(),
        MATRIX_FRAME.assign(origin=NAMES).to_csv(index=False),
        ",1500.5,0\n7,-,1\n0,2,\n",
        EDGE_FRAME.to_json(orient="records"),
        EDGE_FRAME.to_json(orient="records", lines=True),
        json.dumps({"year": 2020, "data": EDGE_FRAME.to_dict("records")}),
        json.dumps(EDGE_FRAME.to_dict("list")),
        json.dumps(MATRIX),
    ],
)
def test_layouts_of_flows(read, flows):
    assert_clean(read(flows, PEOPLE))


@pytest.mark.parametrize(
    "people",
    [
        'Name, POP ,Code\na,"1,200,000",01000\nb,"2,500",NA\nc,310,Zürich\n',
        "Ort;Einwohner\n01000;1.200.000\nNA;2.500\nZürich;310\n",
        "place;residents\n01000;1 200 000\nNA;2 500\nZürich;310\n",
        'place,residents\n01000,"12,00,000"\nNA,"2,500"\nZürich,310\n',
        PEOPLE.replace("population", "2020"),
        PEOPLE_FRAME.assign(population_density=4.5, area=3).to_csv(),
        PEOPLE_FRAME.to_json(orient="records"),
        json.dumps(dict(zip(NAMES, SIZES, strict=True))),
        json.dumps(
            {
                "type": "FeatureCollection",
                "features": [
                    {"type": "Feature", "properties": record, "geometry": None}
                    for record in PEOPLE_FRAME.to_dict("records")
                ],
            }
        ),
    ],
)
@pytest.mark.parametrize("flows", [EDGES, LABELLED, BARE], ids=["edges", "labelled", "bare"])
def test_layouts_of_populations(read, flows, people):
    assert_clean(read(flows, people))


@pytest.mark.parametrize("flows", [EDGE_FRAME, MATRIX_FRAME, MATRIX_FRAME.iloc[::-1]])
def test_frames_and_parquet(read, flows):
    assert_clean(read(flows, PEOPLE_FRAME))
    assert_clean(read(flows, PEOPLE_FRAME.set_index("id").population))
    assert_clean(read(flows.to_parquet(), PEOPLE_FRAME.to_parquet()))


def test_parquet_names_its_extra(read, monkeypatch):
    data = EDGE_FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ed.InputError, match=r"extra \[parquet\]"):
        read(data, PEOPLE)


def test_excel(read):
    flows = [["Daily trips"], [], [None, "From", "To", "Trips"]]
    flows += [[None, *(1000 if cell == "01000" else cell for cell in row)] for row in ROWS]
    people = [["id", "population"], *zip(NAMES, SIZES, strict=True)]
    both = workbook(Notes=[["none"]], Flows=flows, Populations=people)
    assert_clean(read(both, both))
    unclear = workbook(A=flows, B=people)
    assert_clean(read(unclear, unclear, flows_sheet="a", populations_sheet="B"))
    with pytest.raises(ed.InputError, match=r"'A', 'B'.*--flows-sheet"):
        read(unclear, PEOPLE)
    with pytest.raises(ed.InputError, match=r"sheet 'A', row 9.*'-4'"):
        read(workbook(A=[[], *flows, [None, "NA", "NA", -4]]), PEOPLE)


def test_graphml_holds_both_tables(read):
    graph = nx.DiGraph()
    graph.add_nodes_from((name, {"population": n}) for name, n in zip(NAMES, SIZES, strict=True))
    graph.add_weighted_edges_from(ROWS)
    text = "\n".join(nx.generate_graphml(graph))
    assert_clean(read(text, text))
    assert_clean(read(json.dumps(nx.node_link_data(graph, edges="links")), PEOPLE))
    both_ways = nx.Graph([("NA", "Zürich", {"flow": 4})])
    assert read("\n".join(nx.generate_graphml(both_ways)), PEOPLE).flows.sum() == 8
    with pytest.raises(ed.InputError, match=r"edge 'NA'–'01000'.*'-7'"):
        read(text.replace(">7<", ">-7<"), PEOPLE)


@pytest.mark.parametrize(
    ("flows", "people", "message"),
    [
        (EDGES.encode("cp1252"), PEOPLE, "Windows-1252.*line 4 'NA,Zürich,1'.*--encoding"),
        (EDGES.partition("\n")[2], PEOPLE, "column 1 is taken for the origin"),
        (EDGES.replace("origin,destination", "a,b"), PEOPLE, "'a' is taken for the origin"),
        (EDGES, PEOPLE.partition("\n")[2], "no header.*'01000'"),
        (EDGES, "Census,2020\n" + PEOPLE, "line 1 is skipped as a title"),
        (EDGES + "# NA,01000,5\n", PEOPLE, "line 6 is skipped as a comment"),
        (MATRIX_FRAME.iloc[::-1, ::-1].to_csv(index=False), PEOPLE, "order of the columns"),
        (EDGES, PEOPLE.replace("population", "population (thousands)"), "another unit"),
        ("Flows\n" + BARE, PEOPLE, "line 1 is skipped as a title"),
        (EDGES.replace(",7", ",3") + "NA,1000,4\n", PEOPLE, "repeat a pair.*per"),
        (EDGES, PEOPLE.replace("2500", '"2,500"'), "read as 2500"),
    ],
)
def test_choices_are_announced(read, flows, people, message):
    with pytest.warns(ed.InputWarning, match=message) as caught:
        assert_clean(read(flows, people))
    assert caught[0].filename.endswith("conftest.py")


def test_a_row_of_totals_is_announced(read):
    with pytest.warns(ed.InputWarning, match="line 5: 'Country'"):
        read(EDGES, PEOPLE + "Country,1202810\n")


def test_the_populations_hint_at_the_decimal_mark_of_the_flows(read):
    with pytest.warns(ed.InputWarning, match="'1.200'.*is read as 1200"):
        assert read("from;to;n\na;b;1.200\n", "id;pop\na;1.000.000\nb;5\n").flows[0, 1] == 1200


def test_per_divides(read):
    assert read(EDGES, PEOPLE, per=2).flows[1, 0] == 3.5


def test_ids_that_differ_by_zeros_stay_apart(read):
    people = "id,population\n1,10\n01,20\n"
    assert read("from,to,n\n01,1,5\n", people).flows[1, 0] == 5
    with pytest.raises(ed.InputError, match=r"line 2.*'001'.*any of '1', '01'"):
        read("from,to,n\n001,1,5\n", people)


@pytest.mark.parametrize("corner", ["", "id", "0"])
def test_numbers_as_labels(read, corner):
    net = read(f"{corner},2,1\n1,5,0\n2,0,3\n", "id,population\n1,10\n2,20\n")
    assert net.flows.toarray().tolist() == [[0, 5], [3, 0]]


def test_row_numbers_are_not_ids(read):
    net = read("from,to,n\n1,2,5\n", ",id,population\n0,1,10\n1,2,20\n2,3,40\n")
    assert (net.names, net.flows[0, 1]) == (["1", "2", "3"], 5)


def test_labels_are_not_taken_for_a_row_of_flows(read):
    net = read(",1,2\n1,0,5\n2,3,0\n", "id,population\n1,10\n2,20\n3,40\n")
    assert net.flows.toarray().tolist() == [[0, 5, 0], [3, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("flows", "people", "message", "options"),
    [
        (
            EDGE_FRAME.assign(trips=1).to_csv(),
            PEOPLE,
            "'flow', 'trips' is the flow.*--column flow=",
            {"columns": {"flow": "FLOW"}},
        ),
        (
            EDGES,
            PEOPLE_FRAME.rename(columns={"population": "pop2020"}).assign(pop2010=1).to_csv(),
            "'pop2020', 'pop2010' is the population",
            {"columns": {"population": "pop2020"}},
        ),
        (
            EDGES,
            PEOPLE_FRAME.assign(twin=NAMES[::-1]).to_csv(),
            "'id', 'twin' is the id",
            {"columns": {"id": "id"}},
        ),
        (
            EDGE_FRAME.set_axis(["a", "b", "n"], axis=1).assign(via="NA").to_csv(index=False),
            PEOPLE,
            "'a', 'b', 'via' is the origin",
            {"columns": {"origin": "a", "destination": 2}},
        ),
        (
            MATRIX_FRAME.T.to_csv(index_label="destination"),
            PEOPLE,
            "--column destination=",
            {"columns": {"destination": "destination"}},
        ),
        (
            EDGES,
            PEOPLE.replace(",", ";").replace("310", "310,000"),
            "line 4.*could be 310000 or 310.*--decimal",
            {"decimal": ","},
        ),
    ],
)
def test_an_option_settles_what_is_ambiguous(read, flows, people, message, options):
    with pytest.raises(ed.InputError, match=message):
        read(flows, people)
    assert_clean(read(flows, people, **options))


def test_other_code_pages(read):
    people = "id,population\nŁódź,5\nKraków,6\n".encode("cp1250")
    assert read("from,to,n\nŁódź,Kraków,1\n", people, encoding="cp1250").names[0] == "Łódź"


@pytest.mark.parametrize(
    ("flows", "people", "message"),
    [
        *[
            (f"{EDGES}NA,NA,{cell}\n", PEOPLE, f"flows.csv, line 6.*'{cell}'")
            for cell in ["-1", "n/a", "nan", "inf", "1e999", "1_0", "5%", "1.2.3", "٣"]
        ],
        (EDGES.replace("1500.5", "many"), PEOPLE, "line 2.*'many'"),
        (EDGES + "NA,NA,\n", PEOPLE, "line 6.*empty"),
        (EDGES + ",NA,1\n", PEOPLE, "line 6.*origin.*empty"),
        (EDGES + "NA,Zurich,1\n", PEOPLE, "line 6.*'Zurich'.*nearest are 'Zürich'"),
        (EDGES + "NA,NA,1,234\n", PEOPLE, "line 6.*4 cells"),
        (EDGES + 'NA,NA,"1,5"\n', PEOPLE, "line 6.*'1,5'.*decimal mark"),
        (EDGES + "NA", PEOPLE, "line 6.*1 cells"),
        (EDGES + EDGES, PEOPLE, "line 6.*header"),
        (EDGES.replace("NA,01000", '"NA,01000'), PEOPLE, "line 3.*quote"),
        (EDGES.replace(",", ";").replace("1500.5", "1.500"), PEOPLE, "could be 1.5 or 1500"),
        (LABELLED.replace("1,7", "1,"), PEOPLE, "line 2.*'01000' is empty"),
        (LABELLED.replace("\nZürich", "\nNA"), PEOPLE, "line 4.*'NA' is listed twice"),
        (LABELLED.replace(",Zürich", ",Zug"), PEOPLE, "line 1.*'Zug'"),
        (EDGES, PEOPLE + "NA,5\n", "people.csv, line 5.*'NA' is listed twice, also at line 3"),
        (EDGES, PEOPLE + "X,0\n", "line 5.*'X' is '0'"),
        (EDGES, PEOPLE + ",4\n", "line 5.*empty"),
        (EDGES, "id,population\nNA,2,500\nZürich,3,100\n", "line 2.*3 cells"),
        (EDGES, '[{"id": "NA", "pop": 1, "pop": 2}]', "'pop' is given twice"),
        (EDGES, PEOPLE_FRAME.to_json(orient="records").replace("310", "null"), "record 3.*empty"),
        ('[{"from": ', PEOPLE, "as JSON.*line 1"),
        ("0,1\n1,0\n", PEOPLE, "3 nodes"),
        ("1,2,5\n2,3,4\n3,1,2\n", "id,pop\n1,9\n2,9\n3,9\n", "matrix or three edges"),
        ("origin,destination,flow\n", PEOPLE, "no rows"),
        ("", PEOPLE, "empty"),
        (gzip.compress(EDGES.encode(), mtime=0)[:-9], PEOPLE, "cut short"),
        (EDGE_FRAME.to_parquet()[:-9], PEOPLE, "as Parquet"),
        (workbook(A=[[1]])[:-99], PEOPLE, "as a spreadsheet"),
        ("<graphml><graph>", PEOPLE, "as GraphML"),
        (EDGES.encode() + b"NA,\xff,1\n", PEOPLE, "line 6.*not UTF-8"),
        (bytes(range(256)), PEOPLE, "flows.csv"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "bytes",
)
def test_faults_name_their_place(read, flows, people, message):
    with pytest.raises(ed.InputError, match=message):
        read(flows, people)


def test_packed_files_are_held_to_the_limit(read, monkeypatch):
    monkeypatch.setattr("epiderive.readers.text.LARGEST_FILE", 10_000)
    with pytest.raises(ed.InputError, match="limit"):
        read(gzip.compress(EDGES.encode() * 1000), PEOPLE)
