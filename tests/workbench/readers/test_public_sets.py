"""The public sets as published. Their sizes are those that their sources give."""

import csv
import io

import numpy as np
import pytest

import epiderive as ed

SETS = {
    "us_states": ("mobility_2011-2015_statelevel.csv", "geodata_2019_statelevel.csv", 1, 51, 2329),
    "ny_counties": ("NY_commuting_flows_2011.csv", "NY_counties_2011.geojson", 1, 62, 1892),
    "china_cities": ("Mobility.csv", "pop.csv", 14, 375, 6593),
    "germany_counties": (
        *("commuter_migration_scaled.txt", "county_current_population.json"),
        *(1, 401, 157_864),
    ),
    "us_counties": (
        *("commute_data_2011-2015.gz.parquet", "us_county_census_2019.parquet"),
        *(1, 3220, 132_618),
    ),
}
SEEDS = {
    "us_states": "01000",
    "ny_counties": "36061",
    "china_cities": "Wuhan",
    "germany_counties": "1001",
    "us_counties": "01001",
}


@pytest.mark.filterwarnings("ignore:.*repeat a pair", "error:(?!.*repeat):epiderive.InputWarning")
@pytest.mark.parametrize("name", SETS)
def test_travel_sets_load_and_solve(shared, run, name):
    *files, per, nodes, pairs = SETS[name]
    flows, people = (shared(f"data/{name}/{file}") for file in files)
    net = ed.read_network(flows, people, per, balance="keep")
    assert (len(net), net.flows.nnz) == (nodes, pairs)

    result = run(
        *("solve", "--flows", flows, "--populations", people, "--per", per, "--balance", "return"),
        *("--beta", 1, "--gamma", 0.5, "--infected", f"{SEEDS[name]}=100"),
        *("--until", 150, "--points", 2),
    )
    header, _, last = csv.reader(io.StringIO(result.stdout))
    assert (result.exit_code, header[1:]) == (0, net.names)
    # Every node that can be reached settles at the endemic share, 1 - gamma / beta.
    shares = np.array(last[1:], float) / net.populations
    reached = (net.flows + net.flows.T).sum(axis=1) > 0
    assert shares[reached] == pytest.approx(0.5, abs=1e-6)
    assert not shares[~reached].any()


@pytest.mark.filterwarnings("error::epiderive.InputWarning")
def test_the_workplace_loads(shared):
    graph = ed.read_contacts(shared("data/contacts_workplace/workplace_InVS15_tij.dat.gz"))
    assert (len(graph), graph.number_of_edges(), graph.size("weight")) == (217, 4274, 78_249)


def test_the_workplace_solves(shared, run):
    path = shared("data/contacts_workplace/workplace_InVS15_tij.dat.gz")
    result = run(
        *("contacts", "solve", "--graph", path, "--unweighted", "--model", "SI", "--beta", 1),
        *("--infected", "574", "--until", 50, "--points", 2),
    )
    header, first, last = csv.reader(io.StringIO(result.stdout))
    assert float(first[header.index("574")]) == 1
    assert np.array(last[1:], float) == pytest.approx(np.ones(217), abs=1e-6)
