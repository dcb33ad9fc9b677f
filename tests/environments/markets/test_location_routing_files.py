"""A user's tables and routing instances."""

import pytest

from chaingames.experiments import simulate, solve
from chaingames.games.errors import InputError

STREETS = "from,to,length_m\ndepot,a,150\na,b,150\nb,c,300\n"
PLACES = "node,x,y,population\ndepot,0,0,\na,150,0,10\nb,300,0,30\nc,600,0,50\n"
FEATURES = "type,node\nbus,depot\ncafe,b\nsubway,b\n"
INSTANCE = """NAME : square
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 2
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4
4 0 4.4
DEMAND_SECTION
1 0
2 1
3 1
4 1
EOF
"""


@pytest.fixture
def files(tmp_path):
    def write(encoding="utf-8", **texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.txt").write_text(text, encoding)
        return {f"{name}_file": tmp_path / f"{name}.txt" for name in texts}

    return write


def scores(parameters):
    solved = solve("location-routing", parameters=parameters | {"min_radius_m": 0, "max_radius_m": 0})
    return {site["node"]: site["score"] for site in solved.result.details["sites"]}


def test_scores_follow_the_formula(files):
    a = 0.2114 * (0.75 * 0.5 + 0.25 * 0.5) + 0.1022 * 0.35 * 0.5
    expected = pytest.approx({"a": a, "b": 0.6864 / 2 + 0.2114 * 0.25 + 0.1022 * 0.35, "c": 0.6864}, abs=1e-4)
    assert scores(files(streets=STREETS, places=PLACES, features=FEATURES)) == expected
    assert scores(files(places=PLACES, features="Type,X,Y\nBus stop,1,5\ncafe,290,0\nsubway,310,9\n")) == expected
    saved = "Our streets\n\nFROM;To;Length (km)\ndepot;a;0,15\nA ;b;0,15\nb;c;0,3\n"
    assert scores(files("utf-16", streets=saved, places=PLACES, features=FEATURES)) == expected


def test_a_constant_population_scores_nothing(files):
    assert scores(files(streets=STREETS, places="node,population\na,7\nb,7\n")) == {"a": 0, "b": 0}


def test_loads_candidates_and_unused_columns(files):
    places = "node,load,candidate,colour\na,4,yes,red\nb,6,no,red\nc,10,no,blue\n"
    solved = solve("location-routing", parameters=files(streets=STREETS, places=places))
    assert solved.result.details["sites"][0]["load"] == 10 and solved.solutions[0].metrics["covered_share"] == 0.5
    assert "not used: colour" in solved.notes[0]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"streets": STREETS.replace("300", "-3")}, "line 4: '-3' under 'length_m'"),
        ({"streets": "from,to,length,oneway\na,b,1,maybe\n"}, "line 2: 'maybe'.*yes or no"),
        ({"streets": "from,to\na,b\n"}, "column is missing"),
        ({"streets": STREETS, "places": "node,score\nz,1\n"}, "line 2: this node is not in"),
        ({"streets": STREETS, "places": "node,score\na,2\n"}, "from 0 to 1"),
        ({"streets": STREETS, "places": "node,score\na,1\nA,0\n"}, "given twice"),
        ({"streets": STREETS, "features": "type,node\nbuss,a\n"}, "Did you mean 'bus'"),
        ({"streets": STREETS, "features": "type,x,y\nbus,0,0\n"}, "need a places_file"),
        ({"cvrp": INSTANCE.replace("4 1\nEOF", "")}, "DEMAND_SECTION has 6 numbers"),
        ({"cvrp": INSTANCE.replace("EUC_2D", "GEO")}, "GEO is not read"),
        ({"cvrp": "DISTANCE : 9\n" + INSTANCE}, "line 1: DISTANCE is not supported"),
        ({"cvrp": "VEHICLES : 1\n" + INSTANCE}, "fleet limit cannot be met"),
        ({"cvrp": STREETS}, "DIMENSION is missing"),
    ],
)
def test_bad_files_are_refused_by_line_and_cause(files, texts, message):
    with pytest.raises(InputError, match=message):
        solve("location-routing", parameters=files(**texts))


@pytest.mark.parametrize("concept", ["paper", "nash", "coalition"])
def test_an_instance_is_rounded_and_all_its_customers_are_served(files, concept):
    options = {"parameters": files(cvrp=INSTANCE), "concept": concept, "tax": {"sites": 1}}
    metrics = solve("location-routing", **options).solutions[0].metrics
    assert (metrics["distance_km"], metrics["sites"], metrics["trucks"]) == pytest.approx((18, 3, 2))
    assert simulate("location-routing", steps=4, **options).metrics["sites"] == 3
