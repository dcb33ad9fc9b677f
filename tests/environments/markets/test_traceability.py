import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.traceability.market import TraceabilityMarket
from chaingames.environments.markets.traceability.regimes import Regimes
from chaingames.environments.readout import Readout
from chaingames.environments.setting import Setting
from chaingames.environments.solving.continuous import solve_continuous
from chaingames.environments.solving.cooperation import Cooperation
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games import CoalitionGame, InputError, shapley
from chaingames.games.differential.game import DifferentialGame

JOINT, NASH, RETAILER_LED, MAKER_LED = REGIMES = [
    {"concept": "joint"},
    {"concept": "nash"},
    {"leader": "retailer"},
    {"leader": "manufacturer"},
]
TABLE = [
    (JOINT, [1.3360, 1.1690, 0, 0.7455, 0], [0.7515, 0.6739, 6.8071, 1.0608, 5.5128]),
    (NASH, [0.6517, 0.2851, 0, 0.2, 0], [0.2811, 0.2205, 3.2236, 2.0299, 2.4706]),
    (RETAILER_LED, [0.6517, 0.4562, 0, 0.2, 0.375], [0.3324, 0.2462, 4.0041, 2.2250, 2.5877]),
    (MAKER_LED, [0.6517, 0.2851, 0.2903, 0.2818, 0], [0.2811, 0.2533, 3.4022, 2.0500, 2.5197]),
    ({"preset": "merged"}, [0.9776, 0.8554, 0, 0.2, 0], [0.5499, 0.3549, 5.4535, 1.4725, 4.7190]),
]
POLICY = [
    Instrument.parse(*text.split())
    for text in (
        "subsidy effort_cost=0.3@retailer_1",
        "tax effort_cost=0.2@offline",
        "tax online_sales=0.5",
        "subsidy offline_sales=0.4",
        "subsidy retail_sales=2@retailer_2",
        "subsidy effort=0.02",
        "lump-sum online=1",
        "cap effort=0.4@online",
        "mandate cost_share=0.05",
    )
]


def best(**options):
    return solve("traceability", **options).solutions[0]


def decisions(outcome):
    return [value for own in outcome.actions.values() for value in own.values()]


def results(outcome):
    named = [outcome.metrics[name] for name in ("quality", "goodwill", "online_profit", "offline_profit")]
    return [*named, outcome.payoffs["retailer"]]


@pytest.mark.parametrize(("regime", "decided", "values"), TABLE)
def test_check_values(regime, decided, values):
    solution = best(**regime)
    assert [*decisions(solution), *results(solution)] == pytest.approx(decided + values, abs=5.1e-5)


@pytest.mark.parametrize(("regime", "decided", "values"), TABLE)
def test_agents_reach_the_table_from_sampled_returns_alone(regime, decided, values, monkeypatch):
    expected = TraceabilityMarket.expected

    def only_at_the_start(market, actions):  # where the model looks for constraints
        assert np.array_equal(actions.profiles, [market.layout.gather("start")])
        return expected(market, actions)

    monkeypatch.setattr(TraceabilityMarket, "expected", only_at_the_start)
    monkeypatch.setattr(DifferentialGame, "__init__", None)
    run = simulate("traceability", seed=3, **regime)
    assert run.converged and [*decisions(run), *results(run)] == pytest.approx(decided + values, rel=0.02)
    assert run.history["welfare"].tail(50).std() > 0.01


@pytest.mark.parametrize("seed", range(8))
def test_solver_matches_the_closed_form_on_random_parameters(seed):
    rng, retailers = np.random.default_rng(seed), [1, 1, 3, 5][seed % 4]
    symbols = [
        "pi_u",
        "pi_d",
        "gamma1",
        "gamma2",
        "eta",
        "beta",
        "epsilon",
        "varphi",
        "phi",
        "mu",
        "kappa",
        "rho",
        "Q0",
        "G0",
        "alpha",
    ]
    parameters = {symbol: rng.uniform(0.1, 2) for symbol in symbols} | {"xi": rng.random()}
    parameters |= {symbol: rng.uniform(0.2, 2, retailers).tolist() for symbol in ("gamma3", "theta")}
    parameters |= {"pi_s": (retailers * rng.uniform(0.3, 2, retailers)).tolist()}
    parameters |= {"ownership": ["separate", "merged"][seed // 4]}
    for regime in [*REGIMES, *[{"leader": "retailer_2"}] * (retailers > 1)]:
        solved = solve("traceability", parameters=parameters, network="star" if retailers == 5 else None, **regime)
        (match,) = compare(solved, None)
        assert solved.ok and match.formula_gap < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(money):
    scaled = {"pi_u": 2, "pi_d": 1, "pi_s": 1.1, "gamma1": 0.7, "gamma2": 0.8, "gamma3": 0.6}
    scaled = {name: value * money for name, value in scaled.items()}
    solution = best(parameters=scaled, **RETAILER_LED)
    assert solution.certificate.verified and decisions(solution) == pytest.approx(decisions(best(**RETAILER_LED)))
    assert decisions(simulate("traceability", parameters=scaled, **RETAILER_LED)) == pytest.approx(
        TABLE[2][1], rel=0.02
    )


def test_no_contract_when_the_leaders_margin_is_at_most_half_the_followers():
    solution = best(parameters={"pi_s": 0.45}, **RETAILER_LED)
    assert solution.label == "no cost sharing" and solution.actions["retailer"]["cost_share"] == 0


def test_the_printed_efforts_of_the_manufacturer_led_regime_are_no_equilibrium():
    economy, lost_phi = Setting.of("traceability").economy, (0.7 + 0.3 / 1.1) / 1.1
    profile = Readout(economy.layout).profile(best(**MAKER_LED).actions)
    true_online, profile[:2] = profile[0], [2 * 0.3 * lost_phi / 0.7, 0.3 * lost_phi / 0.8]
    assert [economy.metrics(profile)[name] for name in ("quality", "goodwill")] == pytest.approx(
        [0.3269, 0.2762], abs=5e-5
    )
    assert economy.payoffs(np.array([profile, [true_online, *profile[1:]]]))[:, 0] == pytest.approx(
        [3.5747, 3.6142], abs=5e-5
    )


def goodwill_path(**parameters):
    economy = Setting.of("traceability", parameters=parameters).economy
    game = Regimes(economy.market, economy.terms).game
    return game.path(game.play(0), np.linspace(0, 4, 2001))[:, 1]


def test_goodwill_dips_and_overshoots():
    extremes = [goodwill_path()[500], goodwill_path(G0=0.5).min(), goodwill_path(Q0=5).max()]
    assert extremes == pytest.approx([0.2878, 0.4543, 1.2430], abs=5e-5)


def test_comparative_statics():
    online = [best(parameters={"epsilon": decay}).payoffs["online"] for decay in (0.5, 1.5)]
    goodwill = [best(parameters={"rho": rate}, **MAKER_LED).metrics["goodwill"] for rate in (0.15, 0.3)]
    assert online + goodwill == pytest.approx([9.8047, 1.7538, 0.2413, 0.2113], abs=5e-5)


def test_an_episode_has_the_law_of_a_stepped_noisy_path():
    market, rng, step = (
        Setting.of("traceability", parameters={"stock_noise": 0.2, "rho": 0.5}).economy.market,
        np.random.default_rng(0),
        0.02,
    )
    chain = market.chain
    efforts, stocks, sold = np.array([0.6, 0.3, 0.2]), np.zeros((4000, 2)), 0
    for time in np.arange(0, 16, step):
        sold += np.exp(-0.5 * time) * stocks @ chain.demand[0] * step
        stocks += (stocks @ chain.dynamics.T + chain.effects @ efforts) * step + rng.normal(
            0, 0.2 * step**0.5, stocks.shape
        )
    drawn = chain.sales(efforts, market.draw(rng, 100_000, 0, None))[:, 0]
    assert [sold.mean(), sold.std()] == pytest.approx([drawn.mean(), drawn.std()], rel=0.04)


def test_shapley_splits():
    game = Cooperation(Setting.of("traceability").economy).game
    assert game.table[[3, 5, 6, 7]] == pytest.approx([6.9259, 6.5406, 4.9932, 13.3807], abs=5e-5)
    apart, merged = best(concept="coalition"), best(concept="coalition", preset="merged")
    assert (
        list(apart.payoffs.values()) == pytest.approx([5.3647, 3.9941, 4.0218], abs=5e-5) and apart.details["in_core"]
    )
    assert list(merged.payoffs.values()) == pytest.approx([7.7938, 5.5869], abs=5e-5)
    two_firms = CoalitionGame(2, [0, game.singles[:2].sum(), game.singles[2], game.total])
    assert shapley(two_firms).values == pytest.approx([8.0818, 5.2989], abs=5e-5)


@pytest.mark.parametrize("retailers", [2, 10, 80])
def test_retailers_ride_free(retailers):
    alone, together = (best(parameters={"players": retailers}, **regime) for regime in (NASH, JOINT))
    assert retailers * alone.actions["retailer_1"]["effort"] == pytest.approx(0.2 / retailers)
    assert alone.metrics["goodwill"] == pytest.approx(0.1405 + 0.08 / retailers, abs=5e-5)
    assert together.metrics["welfare"] == pytest.approx(13.3807, abs=5e-5)


def test_a_planner_asks_most_of_the_best_connected_retailer():
    actions = best(parameters={"players": 5}, network="star", **JOINT).actions
    efforts = sorted(actions[f"retailer_{number}"]["effort"] for number in range(1, 6))
    assert efforts[-1] / efforts[0] == pytest.approx(5 / 2)


def test_effort_cost_subsidies():
    margins = {"online": 2, "offline": 1, "retailer": 1.1}
    aligned = best(
        policy=[Instrument(kind="subsidy", on="effort_cost", level=1 - m / 4.1, who=w) for w, m in margins.items()]
    )
    assert decisions(aligned) == pytest.approx(decisions(best(**JOINT)))
    assert aligned.metrics["public_cost"] == pytest.approx(8.5527, abs=5e-5)
    uniform = [best(subsidy={"effort_cost": share}).metrics["welfare"] for share in (0.2, 0.3)]
    assert uniform == pytest.approx([9.0515, 9.8518], abs=5e-5)
    assert "effort_limit" in solve("traceability", subsidy={"effort_cost": 0.99}).notes[0]


@pytest.mark.parametrize("regime", [NASH, JOINT, MAKER_LED, {"leader": "retailer_2"}])
def test_every_instrument_acts_as_in_the_generic_solver(regime):
    setting = Setting.of("traceability", parameters={"players": 2, "alpha": 1, "Q0": 1}, policy=POLICY, **regime)
    own, economy = solve(setting).solutions[0], setting.economy
    if "leader" not in regime:  # cost shares then have no turn, and stay at their floor
        shares = np.concatenate(
            [np.r_[columns] for key, columns in economy.layout.columns.items() if "cost_share" in key]
        )
        economy.high[shares] = economy.low[shares]
    generic = solve_continuous(economy, setting.concept, setting.leader).solutions[0]
    assert own.certificate.verified and decisions(own) == pytest.approx(decisions(generic), abs=1e-5)
    assert own.actions["online"]["effort"] == 0.4


def test_agents_follow_a_temporary_mandate_from_a_random_start():
    model = MarketModel(
        "traceability", start="random", policy=[Instrument.parse("mandate", "cost_share=0.5@offline/0:60")]
    )
    for _ in range(120):
        model.step()
    assert model.history()["retailer.effort"][[60, 120]].tolist() == pytest.approx([0.4, 0.2], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"parameters": {"pi_s": "3,4,2.5"}, **RETAILER_LED},
        {"parameters": {"pi_s": "1,2,0.5,1", "stock_noise": 0.002}, "network": "star", **MAKER_LED},
        {"parameters": {"players": 6}, "network": "ring", **JOINT},
        {"parameters": {"players": 2}, "policy": POLICY, **MAKER_LED},
        {"preset": "merged", "population": 3, **MAKER_LED},
    ],
)
def test_agents_reach_the_solver_beyond_the_paper(options):
    run, setting = simulate("traceability", **options), {k: v for k, v in options.items() if k != "population"}
    assert run.converged and decisions(run) == pytest.approx(decisions(best(**setting)), rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leader": "online"}, "shares nobody's cost"),
        ({"subsidy": {"effort_cost": 1}}, "effort_cost"),
        ({"parameters": {"rho": 0}}, "discount_rate"),
        ({"parameters": {"players": 301}}, "players"),
        ({"parameters": {"players": 3, "pi_s": "1,2"}}, "margin_retailer"),
        ({"subsidy": {"effort_cost": (0, 0.5)}, **MAKER_LED}, "range"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        solve("traceability", **options)
