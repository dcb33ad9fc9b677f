"""One ledger for every market and concept: its parties sum to the change in welfare, and nothing is left over."""

import os

import numpy as np
import pytest

from chaingames.environments import Instrument
from chaingames.environments.ledger import UNALLOCATED, ledger
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_class, market_names
from chaingames.experiments import compare, simulate, solve

THOROUGH = bool(os.environ.get("CHAINGAMES_THOROUGH"))
CONCEPTS = [(name, concept) for name in market_names() for concept in market_class(name).concepts]
# Each of these books something in its own way: a benchmark, an outsider, a score, a government, consumers.
SPECIAL = [
    ("lockers", "joint"),
    ("fresh-produce", "coalition"),
    ("capacity", "joint"),
    ("charging", "ess"),
    ("port", "nash"),
]


def mixed_policy(name, concept):
    """A small fine on the largest flow, a lump sum for everyone, and half of the balance back."""
    economy = Setting.of(name, concept=concept).economy
    profile = (economy.start + (economy.low + economy.high) / 2) / 2
    profile = np.where(economy.layout.gather("integer") > 0, np.floor(profile), profile)
    metrics = economy.metrics(profile)
    flow = max((flow for flow in economy.market.flows if flow in metrics), key=lambda flow: abs(metrics[flow]))
    rate = float(0.01 * np.abs(economy.payoffs(profile)).sum() / abs(metrics[flow])) if metrics[flow] else 0.1
    lump_sums = {f"lump-sum.{role.name}": 3 for role in economy.market.roles}
    return {f"fine.{flow}": f"{2 * rate},chance=0.5,cost={rate / 10}", "rebate.all": 0.5, **lump_sums}


def assert_balanced(parties, welfare):
    assert parties and UNALLOCATED not in parties
    assert sum(parties.values()) == pytest.approx(welfare, abs=1e-5 * sum(map(abs, parties.values())))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "concept"), CONCEPTS if THOROUGH else SPECIAL)
def test_the_parties_changes_sum_to_the_change_in_welfare(name, concept):
    effects = compare(name, {"p": mixed_policy(name, concept)}, concept=concept, simulate=False, workers=1)
    assert_balanced(effects.to_dict()["ledger"]["p"], effects.changes["p"]["welfare"]["solver"])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "concept"), CONCEPTS if THOROUGH else SPECIAL)
def test_so_do_the_agents_totals(name, concept):
    policy = [
        Instrument.parse(*f"{lever}={level}".split(".", 1)) for lever, level in mixed_policy(name, concept).items()
    ]
    metrics, parties = simulate(name, concept=concept, policy=policy, discount=0.1, steps=4).totals
    if (name, concept) == ("traceability", "coalition"):  # a worth there depends on how the outsiders are grouped
        parties["online"] += parties.pop(UNALLOCATED, 0)
    assert_balanced(parties, metrics["welfare"])


def test_profit_that_no_player_gets_is_shown():
    solved = solve("charging", concept="joint")
    solution = solved.solutions[0]
    payoffs = solution.payoffs | {"firm_a": solution.payoffs["firm_a"] - 7}
    assert ledger(solved.setting.economy.layout, payoffs, solution.metrics)[UNALLOCATED] == pytest.approx(7)


def test_a_door_tax_costs_the_carriers_money():
    effects = compare("lockers", {"tax": {"tax.door_deliveries": 1}}, preset="scenario-2", simulate=False)
    parties = effects.ledger["tax"]
    assert [parties["owner"] + parties["renter"], parties["treasury"]] == pytest.approx([-351.20, 102.41], abs=0.01)
    assert effects.changes["tax"]["owner.payoff"]["solver"] == pytest.approx(parties["owner"])


def test_a_door_tax_costs_each_carrier_what_dearer_deliveries_would():
    policies = {"tax": {"tax.door_deliveries": 1}, "dearer": {"door_delivery_cost": 3}}
    options = {"parameters": {"players": 2, "door_delivery_cost": 2, "owner_use": "free"}, "concept": "joint"}
    taxed, dearer = compare("lockers", policies, simulate=False, **options).ledger.values()
    assert taxed.pop("treasury") > 0 and dearer.pop("treasury") == 0
    assert taxed == pytest.approx(dearer) and taxed["renter_2"] < 0


@pytest.mark.slow
def test_a_supplier_outside_the_coalitions_is_a_party():
    options = {"concept": "coalition", "simulate": False}
    effects = compare("fresh-produce", {"tax": {"tax.shipments": 0.1}}, **options)
    shipments = effects.levels("tax")["shipments"]
    moved = {party: change for party, change in effects.ledger["tax"].items() if change}
    assert moved == pytest.approx({"supplier": -0.1 * shipments, "treasury": 0.1 * shipments})


@pytest.mark.slow
def test_a_score_is_no_income():
    effects = compare("capacity", {"gift": {"lump-sum.headquarters": 5}}, concept="joint", simulate=False)
    moved = {party: change for party, change in effects.ledger["gift"].items() if change}
    assert moved == pytest.approx({"headquarters": 5, "treasury": -5})
