import numpy as np
import pytest
from scipy.integrate import solve_ivp

from chaingames.environments import Instrument
from chaingames.environments.markets.published import published_checks
from chaingames.environments.markets.trade_credit.checks import printed_optimum
from chaingames.environments.markets.trade_credit.market import TradeCreditMarket
from chaingames.environments.markets.trade_credit.parameters import TradeCreditParameters
from chaingames.environments.readout import Readout
from chaingames.environments.setting import Setting
from chaingames.environments.solving.cooperation import Cooperation
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games import InputError

RESPONSIVE = {"price_elasticity": 2}
OPTIMA = [
    ({}, 0.054150, 160489.33),
    ({"M": 0, "N": 0}, 0.056820, 158723.33),
    ({"M": 0.03, "N": 0.01}, 0.056389, 159385.33),
    ({"M": 0.05, "N": 0.045}, 0.061697, 159443.79),
    ({"M": 0.2}, 0.054150, 164129.33),
    ({"v_s": 20}, 0.054178, 163346.79),
]


def best(parameters=None, **options):
    return solve("trade-credit", parameters=parameters, **options).solutions[0]


def cycle(outcome, who="retailer"):
    return outcome.actions[who]["cycle_time"]


def decisions(outcome):
    return [value for own in outcome.actions.values() for value in own.values()]


def random_parameters(seed):
    rng = np.random.default_rng(seed)
    ranges = {"D": (500, 3e4), "A": (10, 900), "h": (0, 12), "c": (5, 40), "p": (0, 0.2), "beta": (0, 2), "v_s": (0, 5)}
    ranges |= {"t_d": (0, 0.15), "M": (0, 0.3), "I_e": (0, 0.2), "I_p": (0.02, 0.3), "x": (6e4, 2e5)}
    drawn = {name: rng.uniform(*ends) for name, ends in ranges.items()}
    drawn["M"] *= [1, 0.02][seed % 4 == 3]
    return drawn | {"N": drawn["M"] * rng.random(), "carbon_price": rng.uniform(0, 5)}


@pytest.mark.parametrize(("parameters", "length", "profit"), OPTIMA)
def test_check_values(parameters, length, profit):
    solution = best(parameters)
    assert cycle(solution) == pytest.approx(length, abs=5.1e-7)
    assert solution.payoffs["retailer"] == pytest.approx(profit, abs=0.0051)


def test_square_root_limits_and_a_cycle_that_ends_before_decay():
    assert cycle(best({"beta": 0, "p": 0, "M": 0, "N": 0})) == pytest.approx((202 / (7000 * 8.1)) ** 0.5)
    assert cycle(best({"beta": 0, "p": 0, "M": 0.2, "N": 0.02})) == pytest.approx((213.2 / (7000 * 9.1)) ** 0.5)
    assert cycle(best({"beta": 1e-12})) == pytest.approx(cycle(best({"beta": 0})))
    doubled = best({"D": 14000})
    assert cycle(doubled) == pytest.approx(0.039804, abs=5e-7) and doubled.metrics["waste"] == 0


def test_the_printed_cycle_loses_little():
    economy = Setting.of("trade-credit").economy
    printed = np.array([0.056133, 0.07])
    assert 160489.33 - economy.payoffs(printed)[0] == pytest.approx(2.6, abs=0.1)
    assert economy.metrics(printed)["lot_size"] == pytest.approx(401.01, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "lengths", "profits"),
    [
        ({}, [0.052405, 0.056012], [144746.3, 164130.7]),
        ({"customer_credit": 0.055}, [0.060964, 0.066623], [144000.2, 163441.0]),
        ({"customer_credit": 0.04}, [0.057087, 0.061845], [144338.2, 163751.5]),
        ({"supplier_credit": 0.09, "customer_credit": 0.08}, [0.063590, 0.074214], [143871.7, 163345.4]),
        ({"defect_share": 0.01}, [0.052432, 0.056024], [146890.3, 163860.5]),
        ({"defect_share": 0.05}, [0.052320, 0.055972], [138031.7, 164977.0]),
    ],
)
def test_the_papers_own_equations(changes, lengths, profits):
    found = np.array([printed_optimum(TradeCreditParameters(**changes), resale) for resale in (None, 30)])
    assert found[:, 0] == pytest.approx(lengths, abs=5.5e-7) and found[:, 1] == pytest.approx(profits, abs=0.051)


def test_reselling_defectives_explains_tables_4_to_7():
    tables = [check for check in published_checks(TradeCreditMarket) if check.compute == "column"]
    assert len(tables) == 8
    for table in tables:
        is_profit, lever = table.arguments["quantity"] == "profit", table.arguments["lever"]
        found = [printed_optimum(TradeCreditParameters(**{lever: v}), 30)[is_profit] for v in table.arguments["values"]]
        assert found == pytest.approx(table.printed, abs=4 if is_profit else 0.00021)


@pytest.mark.parametrize("seed", range(24))
def test_solver_matches_the_first_order_condition(seed):
    solved = solve("trade-credit", parameters=random_parameters(seed))
    (match,) = compare(solved, None)
    assert solved.ok and not solved.notes and match.formula_gap < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_lot_equals_its_integrated_stock_and_conserves_it(seed):
    economy = Setting.of("trade-credit", parameters=random_parameters(seed) | {"t_d": 0.03}).economy
    p, profile = economy.market.parameters, economy.start[None]
    defects = 1.7 * p.defect_share
    played = economy.outcome(profile, (np.array([[defects]]), None))
    lot, flows = played.metrics["lot_size"].item(), {k: v.item() for k, v in played.accounts["retailer"].flows.items()}

    def motion(time, state):
        stock = state[0] + defects * lot * (time < lot / p.screening_rate)
        decay = p.decay_rate * state[0] * (time > p.fresh_time)
        banked = p.demand_rate * max(p.supplier_credit - max(time, p.customer_credit), 0)
        return [-p.demand_rate - decay, stock, stock * (time > p.supplier_credit), decay, banked]

    def sold_out(_, state):
        return state[0]

    sold_out.terminal = True
    course = solve_ivp(motion, (0, 9), [(1 - defects) * lot, 0, 0, 0, 0], events=sold_out, rtol=1e-10, atol=1e-10)
    length, (_, held, owed, decayed, banked) = course.t[-1], course.y[:, -1]
    carbon = p.carbon_price * (1 + lot + 0.1 * held)
    cash = 50 * (p.demand_rate * length + p.interest_earned * banked) + p.salvage_price * defects * lot - carbon
    cash -= p.order_cost + (p.unit_cost + 0.3) * lot + p.holding_cost * held + p.unit_cost * p.interest_paid * owed
    booked = np.array([played.accounts["retailer"].profit.item(), flows["waste"]]) / flows["orders"]
    assert [*booked, played.metrics["cycle_length"].item()] == pytest.approx([cash, decayed, length], rel=1e-6)
    assert flows["purchases"] == pytest.approx(flows["sales"] + flows["defectives"] + flows["waste"], rel=1e-12)


def test_rounds_average_to_total_cash_over_total_time():
    assert best({"averaging": "exact"}).payoffs["retailer"] == pytest.approx(160489.04, abs=0.005)
    economy = Setting.of("trade-credit", parameters={"p": 0.25, "beta": 1, "averaging": "exact"}).economy
    shares = (np.arange(20_000)[:, None] + 0.5) / 40_000
    played = economy.outcome(np.tile(economy.start, (len(shares), 1)), (shares, None))
    account, lengths = played.accounts["retailer"], played.metrics["cycle_length"]
    cash, exact = (account.profit / account.flows["orders"])[:, 0], economy.payoffs(economy.start)[0]
    assert [cash.sum() / lengths.sum(), account.profit.mean()] == pytest.approx([exact, exact], rel=1e-8)
    assert (cash / lengths).mean() != pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("parameters", [{}, {"p": 0.25, "averaging": "exact"}])
def test_simulated_means_agree_with_the_exact_ones_within_their_intervals(parameters):
    solution, run = best(parameters), simulate("trade-credit", parameters=parameters, steps=200, population=200, seed=1)
    low, high = run.to_dict()["intervals"]["payoffs"]["retailer"]
    assert run.converged and cycle(run) == pytest.approx(cycle(solution), rel=1e-5)
    assert low < solution.payoffs["retailer"] < high < low + 0.05 * abs(low)


def test_learners_find_the_cycle_from_sampled_lots():
    assert cycle(simulate("trade-credit", rules="gradient", steps=800, start="random")) == pytest.approx(
        0.05415, rel=0.02
    )


def test_with_fixed_demand_a_leading_supplier_gives_the_least_credit():
    solution = best(concept="stackelberg")
    assert decisions(solution) == pytest.approx([0.056832, 0.002], abs=5e-7)
    assert list(solution.payoffs.values()) == pytest.approx([158765.45, 67884.37], abs=0.005)


def test_a_supplier_leads_many_retailers_as_it_leads_one():
    solution = best({"players": 200}, concept="stackelberg")
    assert solution.certificate.verified and decisions(solution) == pytest.approx([0.056832] * 200 + [0.002], abs=5e-7)


def test_a_supplier_with_cheap_money_gives_credit_to_sell_more():
    solved = solve("trade-credit", concept="stackelberg", parameters=RESPONSIVE | {"I_s": 0.01})
    assert solved.ok and solved.solutions[0].actions["supplier"]["credit"] == pytest.approx(0.5)
    assert "longest_credit" in solved.notes[-1]


def test_long_credit_adds_joint_surplus_only_below_a_supplier_interest_of_0_157():
    for interest, sign in ((0.156, 1), (0.158, -1)):
        economy = Setting.of("trade-credit", parameters={"I_s": interest}).economy
        change = np.diff(economy.payoffs(np.array([[0.05415, 0.2], [0.05415, 0.3]])), axis=0)[0]
        assert change[0] == pytest.approx(2800) and np.sign(change.sum()) == sign


def test_bargaining_trades_credit_for_larger_lots():
    fallback, deal = best(concept="stackelberg"), best(concept="bargaining")
    assert (
        deal.certificate.verified and cycle(deal) > 1.5 * cycle(fallback) and deal.actions["supplier"]["credit"] > 0.05
    )
    assert all(deal.payoffs[who] > fallback.payoffs[who] + 500 for who in deal.payoffs)


def test_a_carbon_price_changes_behaviour_only_with_responsive_demand():
    before, after = best(), best({"carbon_price": 10})
    values = [before.metrics["emissions"], after.metrics["emissions"], after.payoffs["retailer"]]
    assert values == pytest.approx([7181.10, 7181.04, 95859.69], abs=0.005)
    free, priced, taxed = (
        best(RESPONSIVE),
        best(RESPONSIVE | {"carbon_price": 10}),
        best(RESPONSIVE, tax={"emissions": 9}),
    )
    assert priced.metrics["emissions"] < 0.85 * free.metrics["emissions"]
    assert taxed.metrics == pytest.approx(priced.metrics, rel=1e-6)
    assert best(RESPONSIVE, tax={"emissions": 60}).label == "no trade"


@pytest.mark.parametrize("concept", ["paper", "stackelberg", "coalition"])
def test_instruments_equal_the_parameters_that_they_stand_for(concept):
    policy = [Instrument.parse("cap", "credit=0.01")]
    helped = best(
        {"n": 2}, concept=concept, subsidy={"borrowing": 0.05, "defectives": 20}, tax={"orders": 300}, policy=policy
    )
    changed = best({"n": 2, "I_p": 0.07, "v_s": 20, "A": 400, "M": 0.01}, concept=concept)
    assert decisions(helped) == pytest.approx(decisions(changed), rel=1e-6)
    assert helped.payoffs == pytest.approx(changed.payoffs, rel=1e-8)


@pytest.mark.parametrize(("members", "profit"), [(1, 160489.33), (2, 161562.61), (4, 162303.97)])
def test_pooled_ordering(members, profit):
    pooled = best({"players": members}, concept="coalition")
    assert list(pooled.payoffs.values()) == pytest.approx([profit] * members, abs=0.0051) and pooled.details["in_core"]
    assert list(best({"players": members}).payoffs.values())[:-1] == pytest.approx([160489.33] * members, abs=0.0051)


def test_the_hub_of_a_star_gets_most_of_the_pools_saving():
    shares = sorted(best({"players": 4}, concept="coalition", network="star").payoffs.values())
    assert sum(shares) == pytest.approx(4 * 162303.97, abs=0.03) and shares[3] > shares[2] + 500


def test_a_pool_bears_its_members_own_instruments():
    policy = [Instrument.parse("tax", "emissions=4@retailer_1"), Instrument.parse("cap", "cycle_time=0.03@retailer_2")]
    economy = Setting.of("trade-credit", parameters=RESPONSIVE | {"D": "7000,2000"}, policy=policy).economy
    cooperation = Cooperation(economy)
    together = cooperation.declared.arrange(np.zeros(2, dtype=int))
    assert economy.payoffs(economy.start, together.outcome)[:2].sum() == pytest.approx(cooperation.game.total)
    assert together.actions["retailer_1"]["cycle_time"] == pytest.approx(0.03)
    alone = solve(Setting.of("trade-credit", parameters=RESPONSIVE | {"D": "7000,2000"}, policy=policy)).solutions[0]
    assert cooperation.game.singles == pytest.approx(
        economy.payoffs(Readout(economy.layout).profile(alone.actions))[:2]
    )


@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(money):
    prices = {"v": 50, "A": 100, "c": 25, "h": 5, "s": 0.3, "c_0": 15, "A_s": 200, "carbon_price": 1}
    for concept in ("paper", "stackelberg"):
        scaled = best({name: value * money for name, value in prices.items()}, concept=concept)
        assert scaled.certificate.verified and decisions(scaled) == pytest.approx(decisions(best(concept=concept)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"concept": "stackelberg", "parameters": {"D": "7000,3000,12000"}},
        {"concept": "stackelberg", "parameters": RESPONSIVE, "tax": {"emissions": 5}},
        {"concept": "joint", "parameters": RESPONSIVE},
        {"concept": "bargaining"},
    ],
)
def test_agents_reach_the_solved_decisions(options):
    run = simulate("trade-credit", **options)
    assert run.converged and decisions(run) == pytest.approx(decisions(best(**options)), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"N": 0.1}}, "customer_credit"),
        ({"parameters": {"x": 7200}}, "screening_rate"),
        ({"parameters": {"p": 0.49}}, "defect_share"),
        ({"parameters": {"A": 0, "A'": 0}}, "order_cost"),
        ({"parameters": {"h": 0, "h'": 0, "I_p": 0, "beta": 0}}, "holding_cost"),
        ({"parameters": {"v_s": 2000}}, "salvage_price"),
        ({"parameters": {"players": 3, "D": "1000,2000"}}, "demand_rate"),
        ({"parameters": {"players": 30}, "concept": "coalition"}, "pooled_screening"),
        ({"leader": "retailer"}, "only the supplier"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        solve("trade-credit", **options)
