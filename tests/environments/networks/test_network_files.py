"""Networks in the forms that programs and people write them."""

import networkx as nx
import pytest

from chaingames.environments.networks.files import read_network
from chaingames.games import InputError


def links(path):
    network = read_network(path)
    return network.size, {frozenset((network.names[a], network.names[b])) for a, b in network.edges}


def graph_of(*pairs):
    return len({name for pair in pairs for name in pair}), set(map(frozenset, pairs))


def write_frame(graph, path):
    nx.to_pandas_edgelist(graph).to_csv(path)


def write_matrix(graph, path):
    frame = nx.to_pandas_adjacency(graph)
    frame.to_excel(path) if path.suffix == ".xlsx" else frame.to_csv(path, sep=";", decimal=",")


WRITERS = [
    (".edgelist", nx.write_edgelist),
    (".txt", nx.write_weighted_edgelist),
    (".csv", lambda graph, path: nx.write_edgelist(graph, path, delimiter=",")),
    (".adjlist", nx.write_adjlist),
    (".gml", nx.write_gml),
    (".net", nx.write_pajek),
    (".gexf", nx.write_gexf),
    (".graphml", nx.write_graphml),
    (".csv", write_frame),
    (".csv", write_matrix),
    (".xlsx", write_matrix),
]


@pytest.mark.filterwarnings("ignore:.*attribute")
@pytest.mark.parametrize(("suffix", "write"), WRITERS)
def test_what_networkx_and_pandas_write(tmp_path, told, suffix, write):
    graphs = [
        nx.karate_club_graph(),
        *(nx.connected_watts_strogatz_graph(5 + seed, 3, 0.5, seed=seed) for seed in range(4)),
    ]
    for number, graph in enumerate(graphs):
        graph = nx.relabel_nodes(graph, (lambda node: f"firm{node}") if number % 2 else str)
        nx.set_edge_attributes(graph, "road", "mode")
        write(graph, tmp_path / f"n{suffix}")
        found, words = told(links, tmp_path / f"n{suffix}")
        assert found == graph_of(*graph.edges)
        assert f"{len(graph)} nodes, {len(graph.edges)} links" in words


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("n.txt", "# roads, 2024\n% more\nA B # main\nB\tC\n", "comments on lines 1, 2"),
        ("n.csv", "from,to\nA,B\nA,B\nB,A\nB,C\nC,C", "line 6: 1 link from a node to itself"),
        ("n.txt", "A -> B\nB -- C", "2 links"),
        ("n.csv", "from,to\nA,B\nB,C\n\nFrom the survey of 2020, table 3", "footnote"),
        ("n.csv", "1,A,B\n2,B,C", "not used: column 1"),
        ("n.csv", "No.,Target,Source,Type\n1,B,A,x\n2,C,B,x", "not used: No., Type"),
        ("n.csv", "from_id,from_name,to_id,to_name\n7,A,8,B\n8,B,9,C", "from_id, to_id"),
        ("n.csv", "A,B,2\nA,C,0\nB,C,1", "line 2: 1 link of weight 0"),
        ("n.csv", "from,to,linked\nA,B,yes\nA,C,no\nB,C,yes", "line 3"),
        ("n.csv", "Roads\nfrom,to,km\nA,B,2\nB,C,3\nTotal,,5\n\nSource: a map, 2020", "totals"),
        ("n.csv", "起点,终点,权重\nA,B,2\nB,C,3", "no weight"),
        ("n.csv", "left,right,km\nA,B,2\nB,C,3", "km"),
        ("n.csv", "Links\n,A,B,C,Total\nA,-,x,,1\nB,x,-,x,2\nC,,x,-,1\nTotal,1,2,1,4\nNote: x is a contract", "Total"),
        ("n.csv", "A,B,C\nA,0,1,0\nB,0,0,1\nC,0,0,0", "both directions"),
        ("n.net", '% c\n*Vertices 3\n1 "A"\n2 "B"\n3 "C"\n*Arcs\n1 2 1\n*Edgeslist\n2 3 1', "2 links"),
        (
            "n.gml",
            'graph [ node [id 1 label "A"] node [id 2 label "B"] node [id 3 label "C"]'
            + " edge [source 1 target 2]" * 2
            + " edge [source 3 target 2] ]",
            "again",
        ),
        (
            "n.graphml",
            '<graphml><graph><edge source="A" target="B"><data key="k">v</data></edge>'
            '<edge source="B" target="C"/></graph></graphml>',
            "3 nodes",
        ),
        (
            "n.gexf",
            '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph><nodes><node id="1" label="A"/>'
            '<node id="2" label="B"/><node id="3" label="C"/></nodes>'
            '<edges><edge source="1" target="2"/><edge source="2" target="3"/></edges></graph></gexf>',
            "3 nodes",
        ),
    ],
)
def test_a_path_of_three(saved, told, name, content, said):
    found, words = told(links, saved(name, content))
    assert found == graph_of("AB", "BC") and said in words


@pytest.mark.parametrize(
    "content", ["0 1 0\n1 0 1\n0 1 0", "u,v\n1,2\n2,3", "firm,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0", "1 2 1\n2 3 5\n3 1 0"]
)
def test_numbered_nodes(saved, told, content):
    assert told(links, saved("n.txt", content))[0] == graph_of("12", "23")


@pytest.mark.parametrize(
    "content", ["supplier,X,Y\nS,1,\nT,2,1", ",X,Y\nS,x\nT,x,x", "supplier,retailer\nS,X\nT,X\nT,Y"]
)
def test_suppliers_come_before_retailers(saved, told, content):
    path = saved("n.csv", content)
    assert told(links, path)[0] == graph_of("SX", "TX", "TY") and told(read_network, path)[0].names == list("STXY")


@pytest.mark.parametrize(
    ("content", "hint", "pairs"),
    [
        ("A,B\nC,D", "header=none", ["AB", "CD"]),
        ("A,B\nC,D", "header=1", ["CD"]),
        ("4 3\n1 2\n2 3\n3 4", "header=1", ["12", "23", "34"]),
        ("farm,mill,tonnes\nA,7,3\nB,8,2", "layout=links", ["A7", "B8"]),
        ("1,5,6\n2,6,7", "ends=2,3", ["56", "67"]),
        ("A,B,C\nB,C", "layout=neighbours", ["AB", "AC", "BC"]),
        (
            "supplier,retailer\n1,1\n1,2",
            "layout=two-sided",
            [("supplier 1", "retailer 1"), ("supplier 1", "retailer 2")],
        ),
        (",A,B\nB,1,0\nC,0,1", "layout=matrix", ["AB", "BC"]),
    ],
)
def test_two_readings_are_refused_until_a_hint_settles_them(saved, told, content, hint, pairs):
    with pytest.raises(InputError, match=f"--read {hint}"):
        read_network(saved("n.csv", content))
    assert told(links, saved("n.csv", content), hint)[0] == graph_of(*pairs)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.csv", "from,to,weight\nA,B,-1", "line 2: .* negative"),
        ("n.csv", "from,to\nA,B\n#N/A,C", "line 3"),
        ("n.csv", ",A,B\nA,0,maybe\nB,1,0", "line 2: 'maybe'"),
        ("n.net", "*Vertices 2\n*Edges\n1 3", "line 3"),
        ("n.net", "*Vertices 99999999999", "up to"),
        ("n.gml", "graph [ node", "not readable GML"),
    ],
)
def test_faults(saved, name, content, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(name, content))
