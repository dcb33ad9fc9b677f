"""Operators pick a fleet and its split between two service areas; a forecast places the scooters hour by hour."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Account, Amount, Outcome
from ...policy import Terms
from ...readout import Readout
from ...roles import Actions, Decision, Role, Turn
from ...solving.continuous import solve_continuous
from . import analytic, charts
from .city import City
from .forecasts import forecast
from .generated import generated_city, steady_city
from .laws import PoissonCounts
from .parameters import MicromobilityParameters
from .placement import service_areas
from .replies import AreaProfit, reply_alone, reply_to_rivals
from .scores import score_notes, score_table
from .streets import Day, FleetActivity, planned_stock, restored_day, tracked_day
from .task import ForecastTask
from .trip_table import read_trips


class MicromobilityMarket(Market[MicromobilityParameters]):
    """Amounts are means per hour over the held-out days. A zone's rides are shared in proportion to scooters."""

    name = "micromobility"
    title = "Scooter fleets that follow a demand forecast"
    summary = (
        "Scooter operators forecast where trips will start, move their fleets there and share the riders. "
        "Rivals put out more scooters than riders need, which a fee or a cap can correct."
    )
    source = (
        "Zin, Patanukhom, Demissie and Phithakkitnukoon, Hybrid Graph Convolutional-Recurrent Framework with "
        "Community Detection for Spatiotemporal Demand Prediction in Micromobility Systems"
    )
    schema = MicromobilityParameters
    concepts = ("nash", "paper")
    implied: ClassVar = {"paper": {"players": 1}}
    flows: ClassVar = {
        "fleet": "Scooters on the street",
        "rides": "Rides per hour",
        "outskirts_rides": "Rides per hour that start in the outskirts",
        "repositioning": "Scooter-km per hour that operators move",
    }
    metrics: ClassVar = {"requests": "Rides wanted per hour", "lost_rides": "Requests per hour that find no scooter"}
    headline = ("fleet", "rides", "lost_rides", "profits", "welfare")
    presets: ClassVar = {
        "city": {},
        "two-zones": {"players": 1, "zone_demand": (10, 30)},
        "three-operators": {"zone_demand": 20, "scooter_cost": (1, 1.5, 4), "rides_per_scooter": 12},
        "calgary-fleets": {"fixed_fleet": (1000, 500), "scooter_cost": 0.25},
    }
    steps = 120

    def declare_roles(self) -> list[Role]:
        p, count = self.parameters, self.parameters.players
        self.scooter_cost, self.moving_cost = p.each("scooter_cost", count), p.each("repositioning_cost", count)
        names = self.connect(operator=count).names
        self.city = self._city()
        self.task = ForecastTask.of(self.city, p, self.seed)
        self.demand = self.city.demand(self.task.start)
        self.demand_places, self.requests = self.city.zones, float(self.demand.rate.sum(axis=1).mean())
        self.return_distance = self.city.return_distance(self.task.start)
        if p.fixed_fleet is None:
            most = p.fleet_limit or self._largest_useful_fleet()
            fleet = Decision("fleet", 0, most, start=min(self.requests / count, most))
        else:
            fleet = Decision("fleet", p.each("fixed_fleet", count), p.each("fixed_fleet", count))
        lone_fleet = float(np.max(fleet.high)) if count == 1 else None
        self.areas = service_areas(
            self.task, p.chosen_forecaster, p.outskirts, p.rides_per_scooter, p.capacity_spread, lone_fleet
        )
        self.outskirts_start = len(self.areas[-1].zones) / self.city.zones / 2
        decisions = [fleet]
        if len(self.areas) > 1:
            decisions.append(Decision("outskirts_share", 0, 1, start=self.outskirts_start))
        alike = p.alike("scooter_cost", "repositioning_cost", "fixed_fleet")
        return [Role("operator", decisions, count, "LogisticsFirm", names, alike)]

    def expected(self, actions: Actions) -> Outcome:
        stocks = self.stocks(actions)
        return self._outcome(
            self._mean_activity(stocks, [own.sum(axis=-1, keepdims=True) for own in stocks]), self.requests
        )

    def initial_state(self, copies: int) -> Floats | None:
        is_tracked = self.parameters.rounds == "consecutive"
        return np.zeros((copies, self.parameters.players, self.city.zones)) if is_tracked else None

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Day:
        p = self.parameters
        days = (
            rng.integers(p.test_days, size=copies) if p.rounds == "sampled" else np.full(copies, round_ % p.test_days)
        )
        hours = 24 * days[:, None] + np.arange(24)
        law = replace(self.demand, rate=self.demand.rate[hours] * surge[:, None])
        factor = 1 + (p.players > 1) * p.capacity_spread * rng.uniform(-1, 1, (copies, 24, 1))
        return Day(hours, law.draw(rng, law.rate.shape), p.rides_per_scooter * factor, 24 * round_)

    def realized(self, actions: Actions, chance: Day, state: Floats | None) -> Outcome:
        stocks, requests = self.stocks(actions), chance.requests.sum(axis=-1).mean(axis=-1)
        if state is None:
            return self._outcome(restored_day(self.areas, stocks, chance, self.return_distance), requests)
        activity, parked = tracked_day(self.city, self.areas, stocks, chance, state, self.parameters.reposition_every)
        return replace(self._outcome(activity, requests), state=parked)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if chance is not None:
            return None
        stocks = self._split(trial["fleet"], trial.get("outskirts_share"))
        totals = [own + rivals for own, rivals in zip(stocks, self._rivals(actions), strict=True)]
        return self._account(self._mean_activity(stocks, totals))

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        p, shape = self.parameters, actions["operator", "fleet"].shape

        def column(values: Any) -> Floats:
            return np.broadcast_to(values, shape).reshape(-1, 1)

        shares = terms.bounds("operator", "outskirts_share") if len(self.areas) > 1 else (0.0, 0.0)
        bounds = zip(terms.bounds("operator", "fleet"), shares, strict=True)
        low, high = (np.hstack([column(fleet), column(share)]) for fleet, share in bounds)
        is_free_to_leave = not low.any() and (len(self.areas) == 1 or high[:, 1].min() == 1)
        per_km, profits = terms.rate("operator", "repositioning") - self.moving_cost, []
        per_ride = p.fare + terms.rate("operator", "rides") + per_km * self.return_distance
        for is_outer, (area, rivals) in enumerate(zip(self.areas, self._rivals(actions), strict=True)):
            margin = column(per_ride + is_outer * terms.rate("operator", "outskirts_rides"))
            cost = column(self.scooter_cost - terms.rate("operator", "fleet") - per_km * area.shifting.mean())
            # Rides that lose money make profit convex, which is harmless only where leaving the area is best anyway.
            if p.players > 1 and ((margin < 0) & ~(is_free_to_leave & (cost >= 0))).any():
                return None
            profits.append(AreaProfit(area.curve, margin, cost, column(rivals)))
        stocks = (reply_alone if p.players == 1 else reply_to_rivals)(profits, low, high).reshape(-1, *shape)
        fleet = stocks.sum(axis=0)
        share = np.divide(stocks[-1], fleet, out=np.full(shape, self.outskirts_start), where=fleet > 0)
        return {"fleet": fleet, "outskirts_share": share}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if concept == "paper" and self.parameters.players > 1:
            raise InputError(
                f"The concept paper is the lone operator's stock rule, but players = {self.parameters.players}. "
                "Set players=1, or use nash."
            )
        return super().order(concept, leader)

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result | None:
        if concept != "paper":
            return None
        self.order(concept, leader)
        p, result = self.parameters, replace(solve_continuous(economy, "nash"), concept=concept)
        scores = score_table(self.task, p)
        result.notes += score_notes(scores, self.task, p)
        result.details["scores"] = scores
        if fit := forecast(replace(self.task, kind=p.scored), p.chosen_forecaster).fit:
            result.details["training"] = fit
        stock = self._stock_by_hour(economy, result).mean(axis=0)
        result.details["zones"] = charts.zone_rows(self.city, self.areas, self.demand.rate.mean(axis=0), stock)
        return result

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        return analytic.solutions(self.parameters, self.roles[0], self.areas)

    def label(self, actions: Actions) -> str:
        p, fleets = self.parameters, actions["operator", "fleet"]
        most = np.max(self.roles[0].decisions[0].high)
        if p.fixed_fleet is not None:
            return "fixed fleets"
        if fleets.max() >= most * (1 - 1e-9):
            return "held back by fleet_limit"
        active = int((fleets > 1e-7 * most).sum())
        if not active:
            return "no service"
        return "lone operator" if p.players == 1 else "all operate" if active == p.players else "some stay out"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        if not result.solutions:
            return []
        stock = self._stock_by_hour(economy, result)
        p = self.parameters
        factors = 1 + (p.players > 1) * p.capacity_spread * np.linspace(-0.8, 0.8, 5)
        rides = np.mean([self.demand.sales(stock * p.rides_per_scooter * factor) for factor in factors], axis=0)
        expected = forecast(self.task, p.chosen_forecaster).counts
        return [
            charts.city_map(self.city, self.areas, stock.mean(axis=0), rides.mean(axis=0)),
            charts.week(self.demand.rate, expected, rides),
            *charts.score_charts(result.details.get("scores", []), p.scored),
        ]

    def stocks(self, actions: Actions) -> list[Floats]:
        """Each operator's scooters in each service area."""
        share = actions["operator", "outskirts_share"] if len(self.areas) > 1 else None
        return self._split(actions["operator", "fleet"], share)

    @staticmethod
    def _split(fleet: Floats, share: Floats | None) -> list[Floats]:
        return [fleet] if share is None else [fleet * (1 - share), fleet * share]

    def _rivals(self, actions: Actions) -> list[Floats]:
        return [own.sum(axis=-1, keepdims=True) - own for own in self.stocks(actions)]

    def _mean_activity(self, stocks: list[Floats], totals: list[Floats]) -> FleetActivity:
        rides, distance = [], []
        for area, own, total in zip(self.areas, stocks, totals, strict=True):
            rides.append(own * area.curve.at(total)[0])
            distance.append(self.return_distance * rides[-1] + own * area.shifting.mean())
        return FleetActivity.over_areas(stocks, rides, distance)

    def _account(self, activity: FleetActivity) -> Account:
        costs = self.scooter_cost * activity.fleet + self.moving_cost * activity.repositioning
        return Account(self.parameters.fare * activity.rides - costs, activity._asdict())

    def _outcome(self, activity: FleetActivity, requests: Amount) -> Outcome:
        p, rides = self.parameters, activity.rides.sum(axis=-1)
        return Outcome(
            {"operator": self._account(activity)},
            consumer_surplus=p.rider_surplus * rides,
            damage=p.clutter_cost * activity.fleet.sum(axis=-1),
            metrics={"requests": requests, "lost_rides": np.maximum(requests - rides, 0)},
        )

    def _stock_by_hour(self, economy: Economy, result: Result) -> Floats:
        """(held-out hours, zones) all operators' scooters in the first solution."""
        actions = Actions(economy.layout, Readout(economy.layout).profile(result.solutions[0].actions))
        totals = [own.sum().reshape(1, 1) for own in self.stocks(actions)]
        return planned_stock(self.city, self.areas, totals, np.arange(len(self.demand.rate)))[:, 0]

    def _city(self) -> City:
        p = self.parameters
        if p.trips is not None:
            return read_trips(p.trips, p.cell_size, p.date_order, p.time_zone)
        if p.zone_demand is not None:
            return steady_city(tuple(map(float, p.zone_demand.split(","))), p.days, self.seed)
        daily_trips = (p.weekday_trips, p.weekend_trips)
        return generated_city(p.n_cells, p.days, daily_trips, p.trip_distance, p.day_variation, self.seed)

    def _largest_useful_fleet(self) -> float:
        """Alone, enough for any hour. Among rivals, what the fares would pay for three times over, or twice the peak."""
        p, rates = self.parameters, self.demand.rate
        if p.players == 1:
            return float(PoissonCounts(rates).ceiling().sum(axis=1).max())
        return float(max(3 * p.fare * self.requests / self.scooter_cost.min(), 2 * rates.sum(axis=1).max(), 1))
