"""The discounted profits of Zhang, Sang and Zhou's chain, extended to many retailers and a network of stocks."""

from typing import TYPE_CHECKING

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...market import Market
from ...outcome import Account, Outcome
from ...roles import Actions, Decision, Role, Turn
from .chain import OFFLINE, ONLINE, RETAIL, Chain
from .parameters import TraceabilityParameters

if TYPE_CHECKING:
    pass


SHARE = "cost_share"


class TraceabilityPayoffs(Market[TraceabilityParameters]):
    """Efforts are held for ever and payoffs are present values. A round is one whole episode."""

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        network = self.connect(retailer=p.players)
        self.chain = Chain(p, network)
        self.is_merged = p.ownership == "merged"
        self.maker = "manufacturer" if self.is_merged else "offline"

        def effort(name: str, channels: slice) -> Decision:
            return Decision(name, 0, self.chain.highest_effort[channels], start=0)

        share, alike = Decision(SHARE, 0, 1, start=0), p.alike() and network.is_complete
        retailers = Role("retailer", [effort("effort", RETAIL), share], p.players, "Retailer", network.names, alike)
        if self.is_merged:
            efforts = [effort("online_effort", ONLINE), effort("offline_effort", OFFLINE)]
            return [Role("manufacturer", [*efforts, share], kind="Manufacturer"), retailers]
        return [
            Role("online", [effort("effort", ONLINE)], kind="Manufacturer"),
            Role("offline", [effort("effort", OFFLINE), share], kind="Manufacturer"),
            retailers,
        ]

    def expected(self, actions: Actions) -> Outcome:
        return self._episode(actions, 0.0)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        """Brownian shocks reach a return only through their discounted sum, which is normal."""
        p = self.parameters
        return rng.normal(0, p.stock_noise / np.sqrt(2 * p.discount_rate), (copies, len(self.chain.initial)))

    def realized(self, actions: Actions, chance: Floats, state: None) -> Outcome:
        return self._episode(actions, chance)

    def efforts(self, actions: Actions) -> Floats:
        """The (..., channels) efforts."""
        return np.concatenate([actions[key] for key in self.layout.columns if key[1] != SHARE], axis=-1)

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        """Only a leader offers a cost share; the other shares stay at their lowest."""
        efforts = [Turn(role.name, tuple(d.name for d in role.decisions if d.name != SHARE)) for role in self.roles]
        if concept != "stackelberg":
            return [efforts]
        role, member = self.layout.locate(self.maker if leader == "manufacturer" else leader or "retailer")
        if role.name == "online":
            raise InputError("The online division shares nobody's cost. The leader is retailer or manufacturer.")
        return [[Turn(role.name, (SHARE,), None if member is None else (member,))], efforts]

    def label(self, actions: Actions) -> str | None:
        retailer, maker = (bool(actions[role, SHARE].max() > 1e-9) for role in ("retailer", self.maker))
        if retailer and maker:
            return "both share costs"
        return "retailer shares costs" if retailer else "manufacturer shares costs" if maker else None

    def _episode(self, actions: Actions, shocks: Floats | float) -> Outcome:
        chain, efforts = self.chain, self.efforts(actions)
        sales, costs = chain.sales(efforts, shocks), chain.effort_costs(efforts)
        to_offline = actions["retailer", SHARE] * costs[..., OFFLINE]
        to_retail = actions[self.maker, SHARE] * costs[..., RETAIL]
        paid = costs.copy()
        paid[..., RETAIL] += to_offline - to_retail
        paid[..., OFFLINE] += (to_retail - to_offline).sum(axis=-1, keepdims=True)
        profit, exerted = chain.margins * sales - paid, efforts / chain.discount_rate

        def account(channels: slice, sold: dict[str, slice], as_one: bool = False) -> Account:
            own = [amount[..., channels] for amount in (profit, paid, exerted)]
            earned, cost, effort = (amount.sum(axis=-1, keepdims=True) for amount in own) if as_one else own
            return Account(
                earned, {"effort_cost": cost, "effort": effort, **{k: sales[..., c] for k, c in sold.items()}}
            )

        online, offline = {"online_sales": ONLINE}, {"offline_sales": OFFLINE}
        if self.is_merged:
            accounts = {"manufacturer": account(slice(0, 2), online | offline, as_one=True)}
        else:
            accounts = {"online": account(ONLINE, online), "offline": account(OFFLINE, offline)}
        stocks = chain.steady_stocks(efforts)
        metrics = {"quality": stocks[..., 0], "goodwill": stocks[..., 1:].mean(axis=-1)}
        metrics |= {"online_profit": profit[..., 0], "offline_profit": profit[..., 1]}
        return Outcome({**accounts, "retailer": account(RETAIL, {"retail_sales": RETAIL})}, metrics=metrics)
