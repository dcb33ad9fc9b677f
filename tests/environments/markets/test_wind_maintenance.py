import itertools

import networkx
import numpy as np
import pytest

from chaingames.environments import Instrument
from chaingames.environments.markets.wind_maintenance.weather import weibull_density
from chaingames.environments.markets.wind_maintenance.workload import FleetPlan
from chaingames.environments.readout import Readout
from chaingames.environments.setting import Setting
from chaingames.environments.simulation.market_state import MarketState
from chaingames.environments.solving.cooperation import Cooperation
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

NAME = "wind-maintenance"
# Each turbine needs one vessel hour, and only charter periods cost anything.
PERIODS_ONLY = {"job_names": "job", "vessel_names": "boat", "period_cost": 1, "period_hours": 168, "speed_kmh": 1}
PERIODS_ONLY |= {"failure_rate": 1, "repair_hours": 1, "port_distance_km": 0, "crew_size": 0, "material_cost": 0}
PERIODS_ONLY |= {"day_rate": 0, "fuel_cost_per_hour": 0, "power_price": 0}


def best(preset="two-vessels", options=None, **parameters):
    solved = solve(NAME, preset=preset, parameters=parameters, **(options or {}))
    assert solved.ok
    return solved.solutions[0]


def workload_of(**parameters):
    return Setting.of(NAME, parameters=parameters).economy.market.workload


def pool(hours, network=None, policy=(), **parameters):
    values = PERIODS_ONLY | {"n_turbines": hours} | parameters
    return solve(NAME, concept="coalition", parameters=values, network=network, policy=policy)


def close_rivals(seed):
    rng = np.random.default_rng(seed)
    return {
        **{"highest_category": 4, "day_rate": rng.uniform(1500, 3000, 2), "speed_kmh": rng.uniform(15, 60, 2)},
        **{"period_cost": rng.uniform(1e4, 9e4, 2), "period_hours": rng.uniform(200, 900, 2)},
        **{"failure_wind_exponent": rng.uniform(0, 3), "max_wind_speed": (22, rng.choice([14, 22]))},
    }


def test_the_wind_law():
    workload = workload_of()
    weather = workload.weather
    assert weibull_density(workload.parameters, weather.speeds).sum() == pytest.approx(0.98266, abs=5e-6)
    assert weather.chances[14:].sum() == pytest.approx(0.16641, abs=5e-6)
    assert weather.chances @ weather.output == pytest.approx(1.67133, abs=5e-6)


@pytest.mark.parametrize("wind", [{}, {"weibull_shape": 3.3}, {"failure_wind_exponent": 2, "weibull_scale": 6}])
def test_failures_sum_to_their_rate_whatever_the_wind(wind):
    workload = workload_of(**wind)
    assert workload.mean_year.jobs[0].sum(axis=1) == pytest.approx(116 * workload.jobs["failure_rate"])


def test_the_two_vessel_example():
    solution = best()
    parts = {"fixed_cost": 900_000, "labour_cost": 460_000, "charter_cost": 3_005_000, "fuel_spending": 33_000}
    parts |= {"repair_cost": 1_800_000, "downtime_cost": 421_328.63, "total_cost": 6_619_328.63}
    assert {name: solution.metrics[name] for name in parts} == pytest.approx(parts, abs=0.005)
    assert list(solution.details["hours_by_vessel"].values()) == pytest.approx([2700, 260])
    assert list(solution.actions["farm"].values())[:6] == [2, 2, 3, 0, 0, 8]
    assert best(crew_form="printed").metrics["total_cost"] == pytest.approx(6_514_328.63, abs=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_trying_every_assignment_matches_the_programme_under_instruments(seed):
    policy = {"tax": {"fuel_spending": 2, "part_time_staff": 900, "charter_periods": 5000, "vessel_days": 70}}
    policy["subsidy"] = {"energy": 40, "full_time_staff": 6000}
    solved = solve(NAME, preset="two-vessels", parameters=close_rivals(seed), **(policy if seed % 2 else {}))
    economy, ranges = solved.setting.economy, [[0], [0], range(9), range(9), [0], [0]]
    profiles = np.array(list(itertools.product(*ranges, *[(0, 1)] * (economy.layout.width - 6))), dtype=float)
    assert solved.ok and solved.solutions[0].payoffs["farm"] == pytest.approx(economy.payoffs(profiles).max(), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_formula_agrees_where_there_is_no_choice(seed):
    rng = np.random.default_rng(seed)
    values = {"vessel_names": "boat", "period_cost": 5e4, "day_rate": 2e3, "period_hours": rng.uniform(80, 900)}
    values |= {"speed_kmh": 30, "fuel_cost_per_hour": 99, "max_wind_speed": 15, "n_turbines": rng.uniform(1, 200, 2)}
    (match,) = compare(solve(NAME, parameters=values | {"part_time_cost": rng.uniform(1e4, 4e4)}), None)
    assert match.formula and match.formula_gap < 1e-9


def test_simulated_failures_follow_the_wind_and_agree_with_the_programme():
    setting = Setting.of(NAME, preset="two-vessels", parameters={"failure_wind_exponent": 2})
    solution, run = solve(setting).solutions[0], simulate(setting, population=200, steps=80)
    assert run.converged and run.actions == solution.actions
    for name in run.metrics.keys() - {"total_public_cost", "total_welfare"}:
        assert run.metrics[name] == pytest.approx(solution.metrics[name], rel=0.025), name
    market_state = MarketState(setting.economy, 2000, None, np.random.default_rng(0))
    market_state.play(0)
    year = market_state.last_round[0]
    rates = year.jobs.sum(axis=(0, 1, 2)) / year.wind_time.sum(axis=0)
    assert rates / rates[1] == pytest.approx([0.25, 1, 2.56], rel=0.03)
    assert solution.metrics["downtime_cost"] > best().metrics["downtime_cost"]


def test_dear_downtime_buys_the_helicopter():
    values = {"wind_speeds": (6, 12), "port_distance_km": 80}
    cheap, dear = (best(None, {"subsidy": {"energy": premium}}, **values) for premium in (0, 5000))
    assert cheap.actions["farm"]["charters_helicopter"] == 0 < dear.actions["farm"]["charters_helicopter"]


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(scale):
    p = Setting.of(NAME).economy.market.parameters
    money = ("power_price", "material_cost", "period_cost", "day_rate", "fuel_cost_per_hour", "full_time_cost")
    scaled = best(None, **{name: np.multiply(getattr(p, name), scale) for name in money})
    assert scaled.payoffs["farm"] / scale == pytest.approx(best(None).payoffs["farm"], rel=1e-6)


def test_caps_and_mandates_bind():
    def under(kind, on, level):
        return best(options={"policy": [Instrument(kind=kind, on=on, level=level)]})

    assert under("mandate", "full_time_jack_up", 2).metrics["labour_cost"] == 460_000 + 2 * (80_000 - 27_500)
    assert under("cap", "charters_crew_vessel", 1).details["hours_by_vessel"]["crew_vessel"] <= 2160
    assert under("mandate", "minor_at_5", "minor_at_5_by_jack_up").details["hours_by_vessel"][
        "jack_up"
    ] == pytest.approx(1160)
    with pytest.raises(InputError, match=r"cannot meet the cap on charters_jack_up\.$"):
        under("cap", "charters_jack_up", 1)


def test_the_reported_decisions_are_the_whole_plan():
    solved = solve(NAME, preset="three-farms")
    economy, solution = solved.setting.economy, solved.solutions[0]
    profile = Readout(economy.layout).profile(solution.actions)
    assert economy.payoffs(profile) == pytest.approx(list(solution.payoffs.values()))


def test_a_plan_that_hires_too_little_pays_for_what_it_needs():
    workload = Setting.of(NAME, preset="two-vessels").economy.market.workload
    plan = workload.topped_up(FleetPlan(*np.zeros((3, 1, 2)), np.array([[[0, 0, 0], [1, 1, 1]]])))
    assert (plan.charters.tolist(), plan.part_time.tolist()) == ([[2, 2]], [[11, 8]])


@pytest.mark.parametrize("pooling", ["charters", "everything"])
def test_pooling_the_papers_jack_up_hours(pooling):
    solved = pool((793, 1440, 418), pooling=pooling)
    assert -Cooperation(solved.setting.economy).game.table[1:] == pytest.approx([5, 9, 14, 3, 8, 12, 16])
    assert list(solved.solutions[0].payoffs.values()) == pytest.approx([-14 / 3, -26 / 3, -8 / 3])
    assert not solved.result.details["core_is_empty"]


def test_an_empty_core_needs_half_a_period():
    solved = pool((84, 84, 84))
    assert -Cooperation(solved.setting.economy).game.table[[1, 3, 7]] == pytest.approx([1, 1, 2])
    assert solved.result.details["least_subsidy"] == pytest.approx(0.5)
    rewarded = pool((84, 84, 84), policy=[Instrument(kind="subsidy", on="pooling", level=0.1)])
    assert rewarded.result.details["total"] == pytest.approx(-1.7)


def test_only_linked_farms_pool():
    apart = networkx.Graph([(0, 1), (2, 3)])
    assert pool((40,) * 4).solutions[0].metrics["charter_periods"] == 1
    assert pool((40,) * 4, apart).solutions[0].metrics["charter_periods"] == 2


@pytest.mark.parametrize("farms", [7, 40])
def test_a_large_pool_wastes_less_than_one_period(farms):
    economy = Setting.of(NAME, concept="coalition", parameters=PERIODS_ONLY | {"players": farms, "N": 100}).economy
    assert 0 <= -Cooperation(economy).game.total / farms - 100 / 168 < 1 / farms


@pytest.mark.parametrize("pooling", ["charters", "everything"])
def test_pools_book_what_they_are_worth_under_uneven_instruments(pooling):
    policy = [Instrument(kind="tax", on=flow, level=900, who="farm_2") for flow in ("charter_periods", "vessel_days")]
    policy += [Instrument(kind="subsidy", on=flow, level=7, who="farm_1") for flow in ("pooling", "energy")]
    values = {"n_turbines": (50, 9, 20), "port_distance_km": (20, 5, 60), "pooling": pooling}
    economy = Setting.of(NAME, concept="coalition", preset="two-vessels", parameters=values, policy=policy).economy
    cooperation, groups = Cooperation(economy), np.array([0, 0, 2])
    earned = economy.payoffs(economy.start, cooperation.declared.arrange(groups).outcome)
    assert cooperation.game.table[[3, 4]] == pytest.approx([earned[:2].sum(), earned[2]], rel=1e-9)
    assert cooperation.game.total > cooperation.game.singles.sum()


def test_agents_form_the_pool():
    values = PERIODS_ONLY | {"n_turbines": (40, 50, 60)}
    run = simulate(NAME, concept="coalition", parameters=values, steps=40)
    assert run.converged and run.metrics["charter_periods"] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_no_day_rate_on_a_grid_beats_the_owners(seed):
    values = close_rivals(seed) | {"most_markup": 12, "owned_vessel": "crew_vessel", "day_rate": (800, 5000)}
    solved = solve(NAME, concept="stackelberg", preset="two-vessels", parameters=values, tax={"days_let": 100})
    economy, solution = solved.setting.economy, solved.solutions[0]
    ranges = [np.linspace(0, economy.high[0], 41), [0], [0], range(5), range(5), [0], [0]]
    profiles = np.array(list(itertools.product(*ranges, *[(0, 1)] * (economy.layout.width - 7))))
    payoffs = economy.payoffs(profiles).reshape(41, -1, 2)
    on_grid = payoffs[np.arange(41), payoffs[..., 1].argmax(axis=1), 0].max()
    assert solved.ok and on_grid * (1 - 1e-4) <= solution.payoffs["owner"] < on_grid * 1.3


def test_agents_reach_the_owners_rate():
    solution, run = best(None, {"concept": "stackelberg"}), simulate(NAME, concept="stackelberg", steps=8)
    assert run.actions["owner"] == pytest.approx(solution.actions["owner"])
    assert run.actions["farm"] == solution.actions["farm"]
    assert 9500 < solution.actions["owner"]["day_rate"] < 50 * 9500


TABLES = {
    "jobs_file": "Job;Failure rate;Repair hours;Material cost;Crew size;Category;Preventive\n"
    "minor;6;8;1000;2;1;no\nswap;0,1;50;300000;8;4;\n",
    "vessels_file": "vessel,period_cost,day_rate,period_hours,speed_kmh,fuel_cost_per_hour,max_wind_speed,highest_category\n"
    "CTV,50000,1800,2160,40,100,22,2\nJUV,400000,120000,168,20,300,14,4\n",
    "wind_file": "wind_speed,probability\n5,30%\n10,50%\n16,20%\n",
}


def from_tables(folder, **changes):
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").write_text(text)
    return best(None, n_turbines=50, port_distance_km=20, **{name: folder / f"{name}.csv" for name in TABLES})


def test_tables_give_the_two_vessel_example(tmp_path):
    measured = "time,wind speed\n" + "".join(f"{h}:00,{w}\n" for h, w in enumerate([4.6] * 3 + [10.2] * 5 + [16] * 2))
    for changes in ({}, {"wind_file": measured}):
        assert from_tables(tmp_path, **changes).metrics["total_cost"] == pytest.approx(6_619_328.63, abs=0.005)
    with pytest.raises(InputError, match="line 2: speed_kmh = 0 is out of range"):
        from_tables(tmp_path, vessels_file=TABLES["vessels_file"].replace(",40,", ",0,"))
    with pytest.raises(InputError, match=r"column is missing.*repair_hours"):
        from_tables(tmp_path, jobs_file="job,failure_rate\nminor,6\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"highest_category": 3}}, "no vessel can do the job 'replacement'"),
        ({"parameters": {"failure_rate": (1, 2)}}, "repair_hours has 6 values for 2 jobs"),
        ({"parameters": {"players": 2, "n_turbines": (1, 2, 3)}}, "n_turbines"),
        ({"parameters": {"rated_speed": 30}}, "rising order"),
        (
            {"parameters": {"wind_speeds": (5, 9), "wind_probability": (1, 0), "failure_wind_share": (1, 1)}},
            "never blows",
        ),
        ({"parameters": {"players": 9, "pooling": "everything"}, "concept": "coalition"}, "up to 8"),
        ({"parameters": {"vessel_owner": True}}, "under stackelberg"),
        ({"leader": "farm"}, "cannot lead"),
        ({"subsidy": {"part_time_staff": 1e5}}, "exceeds their cost"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        solve(NAME, **options)
