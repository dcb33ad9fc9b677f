"""The paper's instance generator (its Table 3) at a size that solves at once, and the ways to bring other data."""

from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

MOST_CUSTOMERS, MOST_SITES, MOST_PERIODS, MOST_SAMPLES = 2000, 1000, 60, 2000
_DETERMINISTIC = {"demand_model": "sample-average", "min_served_share": 1.0, "reliability": 1.0}

_plan = partial(parameter, group="SitePlan")
_size = partial(parameter, group="Generated instance", ge=1)
_range = partial(parameter, group="Generated instance", ge=0)
_given = partial(parameter, None, group="Given values", ge=0)
_file = partial(parameter, None, group="Files")


class FacilityParameters(Parameters):
    demand_model: Literal["wasserstein", "sample-average", "box"] = _plan(
        "wasserstein", "Plan for every law near the history, for the history itself, or for the highest demands"
    )
    step_budget: float = _plan(
        0.05, "Mean squared move of demand in one of nature's steps", symbol="epsilon", unit="units^2", ge=0
    )
    n_steps: int = _plan(10, "Nature's steps, which reach n_steps^2 x step_budget", symbol="K", ge=0, le=10_000)
    ambiguity: float | None = _plan(
        None, "The squared Wasserstein radius, in place of the two above", symbol="B", unit="units^2", ge=0
    )
    reliability: float = _plan(0.8, "Least chance that no site runs out", symbol="eta", unit="share", gt=0, le=1)
    min_served_share: float = _plan(
        0.8, "Least share of each customer's demand that is served", symbol="alpha", unit="share", ge=0, le=1
    )
    penalty_on: Literal["flow", "site"] = _plan(
        "flow", "What is compared with a site's stock: each single flow, as in the paper, or the site's whole load"
    )
    decider: Literal["distributor", "customers"] = _plan(
        "distributor", "Who decides and pays; the concepts nash and coalition select customers"
    )
    time_limit: float = _plan(30.0, "For each plan", unit="seconds", gt=0, le=86_400)
    optimality_gap: float = _plan(
        1e-4, "A plan proven this close to the optimum is verified", unit="share", ge=1e-6, le=0.5
    )
    fresh_demand: bool = _plan(False, "Simulated rounds draw new demands instead of resampling the history")

    n_customers: int = _size(4, "Number of customers", symbol="I", le=MOST_CUSTOMERS)
    players: int | None = _size(None, "Another name for n_customers", le=MOST_CUSTOMERS)
    n_sites: int = _size(4, "Number of candidate sites", symbol="J", le=MOST_SITES)
    n_periods: int = _size(3, "Number of periods", symbol="T", le=MOST_PERIODS)
    n_samples: int = _size(5, "Number of observed demand vectors", symbol="N", le=MOST_SAMPLES)
    geography: Literal["random", "plane"] = parameter(
        "random",
        "Transport costs are independent draws, as in the paper, or distances in a square",
        group="Generated instance",
    )
    opening_cost_step: float = _range(100.0, "Opening in period t costs this times (T - t + U[0,1])", unit="money")
    most_stock_cost: float = _range(2.0, "Stock costs are uniform up to this", unit="money per unit")
    most_transport_cost: float = _range(5.0, "Transport costs reach up to this", unit="money per unit")
    least_shortage_penalty: float = _range(5.0, "Penalties are uniform from this", unit="money per unit")
    most_shortage_penalty: float = _range(15.0, "Penalties are uniform up to this", unit="money per unit")
    most_demand: float = parameter(
        30.0, "Demands are uniform up to this", unit="units", group="Generated instance", gt=0
    )
    site_capacity: PerPlayer = _range(20.0, "A site holds t times this in period t", symbol="q", unit="units")

    opening_cost: PerPlayer | None = _given(
        "One value, one a site, or each site's periods in turn", symbol="f", unit="money"
    )
    stock_cost: PerPlayer | None = _given(
        "Of adding stock, listed like opening_cost", symbol="a", unit="money per unit"
    )
    transport_cost: PerPlayer | None = _given(
        "One value, one a customer, or each site's customers in turn", symbol="c", unit="money per unit"
    )
    shortage_penalty: PerPlayer | None = _given("One value, or one a customer", symbol="rho", unit="money per unit")
    demand: PerPlayer | None = _given("One value, or each observation's customers in turn", symbol="d", unit="units")

    sites_file: Path | None = _file("Table of site, opening_cost and optionally capacity, stock_cost, period, x, y")
    customers_file: Path | None = _file("Table of customer and optionally demand, shortage_penalty, x, y")
    costs_file: Path | None = _file("Table of site, customer, cost (of moving one unit)")
    demand_file: Path | None = _file("The history: a column for each customer, or date, customer, demand")
    fresh_demand_file: Path | None = _file("Further observations, laid out alike, on which the plan is tried")
    orlib_file: Path | None = _file("An OR-Library cap file; by default all its demand is then served, as certain")
    distance_cost: float = parameter(
        1.0,
        "Of moving one unit over one unit of x and y, or one link of a network",
        unit="money per unit",
        group="Files",
        ge=0,
    )

    @model_validator(mode="before")
    @classmethod
    def _implied(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("orlib_file"):
            values = {**_DETERMINISTIC, **values}
        return values if values.get("players") is None else {"n_customers": values["players"], **values}

    @property
    def budget(self) -> float:
        """The squared Wasserstein distance within which nature may move the history."""
        if self.demand_model != "wasserstein":
            return 0.0
        return self.n_steps**2 * self.step_budget if self.ambiguity is None else self.ambiguity

    def check(self) -> None:
        if self.players not in (None, self.n_customers):
            raise ValueError(f"players = {self.players} and n_customers = {self.n_customers} differ; give one of them")
        if self.least_shortage_penalty > self.most_shortage_penalty:
            raise ValueError("least_shortage_penalty must not exceed most_shortage_penalty")
        if self.reliability > 1 - 1e-9 and self.budget > 0:
            raise ValueError(
                "reliability = 1 cannot be met in a Wasserstein ball, where a little demand can move any distance. "
                "Lower it, or set demand_model to sample-average or box"
            )
        if self.orlib_file and (self.sites_file or self.customers_file or self.costs_file):
            raise ValueError("orlib_file holds sites, customers and costs, so leave their own files out")
        if self.costs_file and not self.sites_file:
            raise ValueError("costs_file needs sites_file, which names the sites")
