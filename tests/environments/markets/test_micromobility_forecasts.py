"""Trip tables, forecasters and their scores."""

import sys
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
import scipy

from chaingames.environments.files.text import InputWarning
from chaingames.environments.markets.micromobility import features
from chaingames.environments.markets.micromobility.forecasts import forecast
from chaingames.environments.markets.micromobility.generated import generated_city
from chaingames.environments.markets.micromobility.laws import PoissonCounts
from chaingames.environments.markets.micromobility.parameters import MicromobilityParameters
from chaingames.environments.markets.micromobility.task import ForecastTask
from chaingames.environments.markets.micromobility.trip_table import read_trips
from chaingames.experiments import solve
from chaingames.games.errors import InputError

NAME = "micromobility"
TINY_NETWORK = {"window_hours": 3, "gru_hidden": 12, "gcn_hidden": 12, "learning_rate": 0.01, "batch_size": 32}
HEADER = "start_time,start_lat,start_lon,end_lat,end_lon"
WEST, EAST = "51.0451,-114.0719", "51.0451,-114.0569"
WEDNESDAY = datetime(2019, 7, 3)


@pytest.fixture
def torch():
    module = pytest.importorskip("torch")
    module.set_num_threads(1)
    return module


def scores(**parameters):
    rows = solve(NAME, concept="paper", parameters=parameters).result.details["scores"]
    return {row["forecaster"]: row for row in rows}


def small_task(**parameters):
    city = generated_city(4, 35, (600.0, 700.0), 1.85, 0.2, 0)
    return ForecastTask.of(city, MicromobilityParameters(**{"test_days": 3, **parameters}), 0)


def commuters(path, header=HEADER, form="%Y-%m-%d %H:%M", days=16):
    """Every day three trips go east at 8:10 and two go west at 17:40."""
    day = [(8, 10, WEST, EAST)] * 3 + [(17, 40, EAST, WEST)] * 2
    rows = [f"{WEDNESDAY + timedelta(d, hours=h, minutes=m):{form}},{a},{b}" for d in range(days) for h, m, a, b in day]
    path.write_text("\n".join([header, *rows]))
    return path


@pytest.mark.parametrize(
    ("header", "form"),
    [
        (HEADER, "%Y-%m-%dT%H:%M:%S-06:00"),
        ("Started At,Start Latitude (deg),Start Longitude (deg),End Latitude,End Longitude", "%d.%m.%Y %H:%M"),
        ("start_date,start_hour,starty,startx,endy,endx", "%m/%d/%Y,%H"),
        ("Date,Time,OriginLat,OriginLng,DestinationLat,DestinationLng", "%d %b %Y,%I:%M %p"),
    ],
)
def test_a_table_is_counted_by_zone_and_hour(tmp_path, header, form):
    city = read_trips(commuters(tmp_path / "trips.csv", header, form), 0.2)
    day = np.zeros((24, 2))
    day[8, 0], day[17, 1] = 3, 2
    assert np.array_equal(city.counts(), np.tile(day, (16, 1)))
    assert np.array_equal(city.counts("drop-offs"), city.counts()[:, ::-1])
    assert city.first_weekday == 2 and city.distances[0, 1] == pytest.approx(1.05, abs=0.2)


def test_the_command_line_scores_a_table_and_plays_on_its_counts(tmp_path, command):
    line = f"solve {NAME} --set trips={commuters(tmp_path / 'trips.csv')} --set test_days=2 --set scooter_cost=0.1"
    answer = command(f"{line} --concept paper --json").json
    rows = {row["forecaster"]: row for row in answer["scores"]}
    assert [rows[name]["mae"] for name in ("zero", "last-week", "hour-of-week")] == pytest.approx([5 / 48, 0, 0])
    assert rows["zero"]["mae_positive"] == 2.5 and rows["zero"]["profit_lost"] is None
    assert answer["solutions"][0]["payoffs"]["operator"] == pytest.approx(4 * 5 / 24 - 0.1 * 5)
    assert "poisson-floor" in command(f"{line} --concept paper").out
    assert command(f"{line} --set outskirts=0 --json").json["solutions"][0]["certificate"]["verified"]


def test_a_changed_file_is_read_again(tmp_path):
    assert [read_trips(commuters(tmp_path / "t.csv", days=days), 0.2).hours for days in (16, 17)] == [384, 408]


@pytest.mark.parametrize(
    ("options", "extra", "message"),
    [
        ({"form": "%d/%m/%Y %H:%M", "days": 9}, "", r"line 2: '03/07/2019 08:10' .* Set date_order"),
        ({"form": "%Y-%m-%d"}, "", "gives no time of day"),
        ({"header": "start_time,start_lat,start_lon,end_lat,x"}, "", "a column is missing.*end longitude"),
        ({"header": "start_time,start_lon,start_lat,end_lon,end_lat"}, "", "line 2: .* not swapped"),
        ({}, f"\n2019-07-05 10:00,{WEST},0,0", "line 82: the trip's end is at 0, 0"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(tmp_path, options, extra, message):
    path = commuters(tmp_path / "trips.csv", **options)
    path.write_text(path.read_text() + extra)
    with pytest.raises(InputError, match=message):
        read_trips(path, 0.2)


def test_a_stray_date_is_pointed_out(tmp_path):
    path = commuters(tmp_path / "trips.csv")
    path.write_text(f"{path.read_text()}\n2018-07-05 10:00,{WEST},{EAST}")
    with pytest.warns(InputWarning, match=r"2018-07-05T10:00:00 \(line 82\)"):
        read_trips(path, 0.2)


def test_the_poisson_floor():
    assert PoissonCounts(np.array([0.1, 1, 5])).least_absolute_error() == pytest.approx([0.1, 0.7358, 1.7547], abs=5e-5)


@pytest.mark.parametrize(
    ("mean", "floor", "of_the_mean"), [(0.1, 0.1, 0.1810), (1, 0.7358, 0.7358), (5, 1.7547, 1.7547)]
)
def test_no_forecast_beats_the_floor_and_the_true_mean_scores_as_it_should(mean, floor, of_the_mean):
    rows = scores(zone_demand=(mean,) * 20, days=28)
    error = 4 * np.sqrt(mean / (20 * 336))
    assert rows["poisson-floor"]["mae"] == pytest.approx(floor, abs=5e-5)
    assert rows["true-rates"]["mae"] == pytest.approx(of_the_mean, abs=error)
    assert min(row["mae"] for row in rows.values()) > floor - error


def test_forecast_error_has_a_price():
    rows = scores(zone_demand=(10, 30))
    best = sum(4 * scipy.stats.poisson.sf(np.arange(stock), mean).sum() - stock for mean, stock in ((10, 12), (30, 34)))
    assert rows["true-rates"]["stock_profit"] == pytest.approx(best) == rows["zero"]["profit_lost"]
    assert 0 < rows["hour-of-week"]["profit_lost"] < rows["last-week"]["profit_lost"] < best


def test_less_shared_data_forecasts_worse_but_without_bias():
    full, part = (forecast(small_task(observed_share=share), "hour-of-week").counts for share in (1, 0.2))
    truth = forecast(small_task(), "true-rates").counts
    assert (
        part.mean() == pytest.approx(full.mean(), rel=0.1) and np.abs(part - truth).mean() > np.abs(full - truth).mean()
    )


def test_drop_offs_are_scored_against_their_own_rates():
    rows = scores(n_cells=9, days=28, scored="drop-offs")
    assert rows["true-rates"]["rmse"] == pytest.approx(rows["poisson-floor"]["rmse"], rel=0.06)
    assert rows["true-rates"]["stock_profit"] is None


@pytest.mark.parametrize("horizon", [1, 24])
@pytest.mark.parametrize("forecaster", ["last-week", "hour-of-week", pytest.param("network", marks=pytest.mark.slow)])
def test_later_trips_do_not_change_a_forecast(forecaster, horizon, request):
    if forecaster == "network":
        request.getfixturevalue("torch")
    task = small_task(horizon=horizon, test_days=1, max_epochs=2, **TINY_NETWORK)
    trips, origin, before = task.city.trips, task.start - horizon, forecast(task, forecaster).counts

    def with_trips_tripled_after(hour):
        more = np.vstack([trips, *[trips[trips[:, 0] > hour]] * 2])
        return forecast(replace(task, city=replace(task.city, trips=more)), forecaster).counts

    assert np.array_equal(with_trips_tripled_after(origin)[0], before[0])
    assert not np.array_equal(with_trips_tripled_after(origin - 168), before)


def test_lags_count_back_from_the_origin():
    assert [features.first_origin(horizon, 24) for horizon in (1, 24)] == [527, 671]
    for horizon in (1, 24):
        origin = features.first_origin(horizon, 24)
        hours = features.lagged(np.arange(1000)[:, None], np.array([origin]), horizon, 24)[0, 0]
        assert (hours.min(), hours.max(), hours.shape) == (0, origin, (24, 14)) and origin + horizon - 168 in hours[-1]


def test_a_zone_is_scaled_by_its_mean_positive_count():
    assert features.zone_scales(np.array([[0, 0, 30], [1, 0, 10], [3, 0, 20]])).tolist() == [2, 1, 20]


def test_the_calendar_makes_full_turns():
    saturday_at_six = features.calendar(np.array([24 + 6]), first_weekday=4)[0]
    assert saturday_at_six == pytest.approx([1, 0, np.sin(10 * np.pi / 7), np.cos(10 * np.pi / 7), 1])


def test_propagation_on_a_path():
    edge = 6**-0.5
    matrix = features.propagation(3, np.array([[0, 1], [1, 2]])).toarray()
    assert matrix == pytest.approx(np.array([[1 / 2, edge, 0], [edge, 1 / 3, edge], [0, edge, 1 / 2]]))
    assert len(generated_city(9, 16, (900.0, 1000.0), 1.85, 0.2, 0).borders) == 12


def test_two_joined_triangles_are_two_communities():
    links = np.array([(0, 1), (1, 0), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5), (5, 5)])
    labels, modularity = features.communities(8, links, seed=0)
    assert labels.tolist() == [0, 0, 0, 1, 1, 1, 2, 2] and modularity == pytest.approx(5 / 14)


def test_only_the_network_needs_torch(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert forecast(small_task(), "hour-of-week").counts.any()
    with pytest.raises(InputError, match=r"install.*forecast"):
        forecast(small_task(), "network")


@pytest.mark.slow
def test_a_trunk_with_both_heads_has_27340_parameters(torch):
    from chaingames.environments.markets.micromobility.network import Branch

    branch = Branch(small_task().training, features.propagation(257, np.array([[0, 1]])), np.arange(257))
    assert sum(weights.numel() for part in (branch, branch.head) for weights in part.parameters()) == 27_340


@pytest.mark.slow
def test_relabelling_zones_permutes_the_outputs(torch):
    from chaingames.environments.markets.micromobility.network import Branch

    borders, labels, order = (
        np.array([(0, 1), (1, 2), (2, 3), (1, 4)]),
        np.array([0, 0, 1, 1, 2]),
        np.array([3, 0, 4, 2, 1]),
    )
    torch.manual_seed(0)
    first = Branch(small_task().training, features.propagation(5, borders), labels).eval()
    second = Branch(small_task().training, features.propagation(5, np.argsort(order)[borders]), labels[order]).eval()
    second.load_state_dict(first.state_dict())
    lags, calendar = 5 * torch.rand(5, 2, 24, 14), torch.rand(2, 5)
    outputs, relabelled = first(lags, calendar), second(lags[order], calendar)
    assert torch.allclose(relabelled, outputs[:, order], atol=1e-6) and not torch.allclose(
        relabelled, outputs, atol=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weighting", "forecasts"), [("target", [0.102, 1.122, 5.501]), ("none", [0.1, 1, 5]), ("history", [0.1, 1, 5])]
)
def test_only_weights_from_the_target_bias_the_forecast(torch, weighting, forecasts):
    from chaingames.environments.markets.micromobility.training import size_loss

    counts = np.arange(60.0)
    for mean, expected in zip((0.1, 1, 5), forecasts, strict=True):
        chances = scipy.stats.poisson.pmf(counts, mean)
        sizes, history = torch.arange(3.0).double()[:, None], np.array([[mean]])
        square, linear, _ = np.polyfit(
            range(3), size_loss(sizes, torch.tensor(counts), weighting, history).numpy() @ chances, 2
        )
        assert (1 - chances[0]) * -linear / (2 * square) == pytest.approx(expected, abs=5e-4)


@pytest.mark.slow
def test_the_trained_network_beats_the_naive_forecasts_but_not_the_floor(torch, command):
    settings = {**TINY_NETWORK, "zone_demand": "5,5,5,5", "days": 45, "test_days": 7, "max_epochs": 12, "patience": 3}
    options = " ".join(f"--set {name}={value}" for name, value in settings.items())
    answer = command(f"solve {NAME} --concept paper --set forecaster=network {options} --json").json
    mae = {row["forecaster"]: row["mae"] for row in answer["scores"]}
    assert (
        mae["true-rates"] * 0.97 < mae["network"] < min(mae["true-rates"] * 1.05, mae["hour-of-week"], mae["last-week"])
    )
    assert answer["solutions"][0]["certificate"]["verified"]


@pytest.mark.slow
def test_scales_by_zone_lessen_the_pull_of_busy_neighbours(torch):
    demand = {"zone_demand": "40,1,40,1,1,40", "days": 35, "test_days": 3}
    by_zone, by_city = (
        scores(forecaster="network", count_scale=scale, max_epochs=12, **demand, **TINY_NETWORK)["network"]
        for scale in ("zone", "city")
    )
    assert by_zone["mae_0"] < by_city["mae_0"] / 2 and by_zone["mae"] < by_city["mae"]


@pytest.mark.slow
def test_training_learns_the_daily_pattern(torch):
    task = small_task(max_epochs=25, **TINY_NETWORK)
    trained, counts = forecast(task, "network"), task.city.counts()[task.start :]
    losses = trained.fit["size"]["validation_loss"]
    assert (
        min(losses) < losses[0]
        and np.abs(trained.counts - counts).mean() < 0.8 * np.abs(counts - counts.mean(0)).mean()
    )
    with pytest.raises(InputError, match="forecaster = network needs 25 days"):
        forecast(small_task(test_days=14), "network")
