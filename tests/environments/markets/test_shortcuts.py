"""Every market's `best_reply` against a plain search of its payoffs, off the equilibrium path and under policies."""

from dataclasses import replace

import numpy as np
import pytest

from chaingames.environments import Instrument, Market
from chaingames.environments.policy import Terms
from chaingames.environments.roles import Actions
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_class, market_names
from chaingames.environments.solving.continuous_game import continuous_game
from chaingames.games.continuous.induction import Induction

POLICIES = ("free", "taxed", "capped")
RATE = 0.04
MOST_MOVERS = 2
DEAR = ("capacity", "location-routing", "shortage-policy", "swap", "wind-maintenance")
# Parameters that give a market several followers, or that reach another branch of its shortcut.
VARIANTS = {
    "capacity": [{"preset": "decentralized"}, {"parameters": {"players": 3, "spot_price": (1.6, 1.5, 1.2)}}],
    "daigou": [
        {"parameters": {"effort_cost": (0.8, 1.1, 2), "theta_d": 0.2, "licence_fee": 0.5}},
        {"parameters": {"theta_d": 0.8, "Q": 3, "players": 2}},
        {"preset": "price-leader"},
    ],
    "demand-shocks": [{"parameters": {"demand_scale": (1, 2), "shortage_cost": 3, "demand_law": "normal"}}],
    "fresh-produce": [{"preset": "independent"}],
    "lockers": [{"preset": "two-renters"}, {"parameters": {"renter_door_delivery_cost": (3, 1, 0.5)}}],
    "micromobility": [{"preset": "three-operators"}],
    "shortage-policy": [{"parameters": {"players": 2, "spill_over": 0.5, "most_backlog": 20}}],
    "swap": [{"parameters": {"demand_scale": (1, 2, 0.5)}}],
}
# The distributor's payoff is its mean cost, so only a plan for the mean can be its best reply.
BASELINES = {"facility-location": {"parameters": {"demand_model": "sample-average", "reliability": 1}}}


def policy_of(kind, economy, rng):
    """Small taxes and subsidies on all flows, or a cap on each number a little above its start."""
    if kind == "taxed":
        flows = {flow for account in economy.outcome(economy.start).accounts.values() for flow in account.flows}
        return [Instrument(kind=rng.choice(["tax", "subsidy"]), on=flow, level=RATE) for flow in sorted(flows)]
    caps = []
    for role, decision, columns in economy.layout.decisions() if kind == "capped" else ():
        start, high = economy.start[columns].max(), economy.high[columns].max()
        share = 0.7 if economy.market.name == "wind-maintenance" else 0.1  # fewer charters leave it no plan
        if decision.ordered and not decision.strategies and start + decision.integer < high:
            caps.append(Instrument(kind="cap", on=decision.name, level=start + share * (high - start), who=role.name))
    return caps


def moved(economy, profiles, columns, reach, rng):
    """Profiles with these columns moved a share `reach` of the way to random points. Half move in one column only."""
    shape = (len(reach), len(columns))
    low, high, whole = economy.low[columns], economy.high[columns], economy.layout.gather("integer")[columns] > 0
    profiles = np.broadcast_to(profiles, (len(reach), economy.layout.width)).copy()
    shifts = reach[:, None] * (low + (high - low) * rng.uniform(-0.1, 1.1, shape) - profiles[:, columns])
    shifts = np.where(whole, np.sign(shifts) * np.ceil(np.abs(shifts)), shifts)
    shifts[1::2] *= (np.arange(len(columns)) == rng.integers(len(columns), size=shape)[:, :1])[1::2]
    profiles[:, columns] = np.clip(profiles[:, columns] + shifts, low, high)
    return profiles


def largest_gain(economy, payoff, profile, columns, tries, rng):
    """What a random search gains over a profile, and the gain that counts as rounding."""
    trials = np.vstack([profile, moved(economy, profile, columns, np.minimum(np.geomspace(1e-4, 100, tries), 1), rng)])
    values = payoff(trials)
    gains = values[1:] - values[0]
    for start in (trials[1 + tries // 2 + gains[tries // 2 :].argmax()], trials[values.argmax()]):
        gains = np.append(
            gains, payoff(moved(economy, start, columns, np.geomspace(1e-3, 0.3, tries // 3), rng)) - values[0]
        )
    return gains.max(), 1e-6 * np.median(np.abs(gains[np.isfinite(gains)])) + 1e-10 * abs(values[0])


def deciders(economy, turn):
    """The members of a turn, each on its own unless they decide as one."""
    members = tuple(economy.layout.members(turn).tolist())
    if economy.market.name == "fresh-produce" and economy.market.parameters.procurement == "joint":
        return [members]
    return [(member,) for member in members]


def meets_requirements(market, profiles):
    """A distributor must serve its customers and never run out, which its payoff does not show."""
    if market.name != "facility-location":
        return True
    plan = market.plan_in(profiles)
    serves = (plan.shares.sum(axis=(1, 2)) >= market.parameters.min_served_share - 1e-9).all(axis=1)
    return serves & (plan.spare(market.instance.history) >= 0).all(axis=(1, 2, 3))


def wrong_replies(setting, rng):
    """How many replies were checked, and those that a search beats.

    The last stage is searched on the payoffs alone. An earlier one has the later stages answer as the solver would,
    which is sound by backward induction since their shortcuts are checked too.
    """
    economy, layout = setting.economy, setting.economy.layout
    stages = economy.order(setting.concept, setting.leader)
    induction, checked, wrong = Induction(continuous_game(economy, stages)), 0, []
    tries = 36 if economy.market.name in DEAR else 96
    decided = np.concatenate([layout.turn_columns(turn).ravel() for stage in stages for turn in stage])
    for number, turn in ((number, turn) for number, stage in enumerate(stages) for turn in stage):
        is_last = number == len(stages) - 1
        profiles = moved(economy, economy.start, decided, np.array([0.05, 0.3, 1] if is_last else [0.2]), rng)
        reply = economy.market.best_reply(turn, Actions(layout, profiles), Terms(economy, profiles))
        if reply is None:
            continue
        shape = (len(profiles), layout.roles[turn.role].count)
        replies = np.stack([np.broadcast_to(reply[name], shape) for name in turn.decisions], axis=-1)
        movers = deciders(economy, turn)
        for row, profile in enumerate(profiles):
            for members in (movers[index] for index in rng.permutation(len(movers))[:MOST_MOVERS]):
                columns = layout.turn_columns(replace(turn, members=members)).ravel()
                players, answered = layout.players[turn.role].start + np.array(members), profile.copy()
                answered[columns] = np.clip(replies[row, members].ravel(), economy.low[columns], economy.high[columns])

                def payoff(trials, players=players, later=number + 1):
                    earned = induction.game.payoffs(induction.play_from(later, trials))[:, players].sum(axis=1)
                    return np.where(meets_requirements(economy.market, trials), earned, -np.inf)

                gain, allowed = largest_gain(economy, payoff, answered, columns, tries if is_last else tries // 4, rng)
                checked += 1
                if not gain <= allowed:
                    wrong.append(
                        f"{layout.names[players[0]]} gains {gain:.3g} in {turn.decisions} at {answered.round(4)}"
                    )
    return checked, wrong


def settings_of(name, options):
    """One for each different order of moves."""
    orders = []
    for concept in market_class(name).concepts:
        implied = market_class(name).implied.get(concept, {})
        if options in VARIANTS.get(name, []) and (implied or (name, concept) == ("shortage-policy", "paper")):
            continue
        setting = Setting.of(name, concept=concept, **options)
        if (order := (setting.economy.order(concept, None), implied)) not in orders:
            orders.append(order)
            yield setting


def check(name, options, policy):
    rng, total = np.random.default_rng(7), 0
    for setting in settings_of(name, options):
        checked, wrong = wrong_replies(Setting.of(setting, policy=policy_of(policy, setting.economy, rng)), rng)
        assert wrong == [], setting.concept
        total += checked
    return total


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", market_names())
def test_no_search_beats_a_best_reply(name, policy):
    checked = sum(check(name, options, policy) for options in [BASELINES.get(name, {}), *VARIANTS.get(name, [])])
    assert bool(checked) == (market_class(name).best_reply is not Market.best_reply)


def planted(name, spoil):
    class Planted(market_class(name)):
        def best_reply(self, turn, actions, terms):
            return spoil(super().best_reply, turn, actions, terms)

    return Planted


def slightly_low(best_reply, turn, actions, terms):
    reply = best_reply(turn, actions, terms)
    return reply and {"order": 0.99 * reply["order"]}


def wrong_at_high_prices(best_reply, turn, actions, terms):
    reply = best_reply(turn, actions, terms)
    return reply and {"order": np.where(actions["supplier", "wholesale_price"] > 11, 50, reply["order"])}


def blind_to_taxes(best_reply, turn, actions, terms):
    return best_reply(turn, actions, Setting.of("demand-shocks").economy.terms)


@pytest.mark.parametrize("spoil", [slightly_low, wrong_at_high_prices, blind_to_taxes])
def test_a_planted_wrong_reply_is_caught(spoil):
    setting = Setting.of(planted("demand-shocks", spoil), concept="stackelberg", tax={"purchases": 0.2})
    assert wrong_replies(setting, np.random.default_rng(7))[1]
