"""The year's work of F farms: J kinds of job in W wind bins, done by K types of vessel. Costs are written here once."""

from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from .catalogue import jobs_of, vessels_of
from .parameters import WindParameters
from .weather import weather_of

HOURS_A_YEAR = 8760
FLOWS = {
    "charter_periods": "Charter periods of all vessel types",
    "vessel_days": "Shifts that vessels work",
    "fuel_spending": "Money spent on fuel, the base for a fuel or carbon tax",
    "full_time_staff": "Full-time technicians",
    "part_time_staff": "Part-time contracts",
    "energy": "MWh produced, the base for a price premium",
    "pooling": "1 for each farm in a pool of several",
}
METRICS = {
    "total_cost": "The five parts below and fuel_spending, before instruments",
    "fixed_cost": "Of the charter periods",
    "labour_cost": "Of all technicians",
    "charter_cost": "Day rates",
    "repair_cost": "Materials",
    "downtime_cost": "The worth of lost output",
    "lost_energy": "MWh lost while turbines wait and are repaired",
    "vessel_hours": "Hours that vessels sail and work",
    "failures": "Jobs that were not planned",
}
_PART_TIME_SHARE = 1.375 / 4
_MOST_CELLS, _MOST_CELLS_IN_ALL = 50_000, 1_000_000
_SOLVER_ROUNDING = 2e-6


class FleetPlan(NamedTuple):
    """(..., F, K) charter periods and staff, and the (..., F, J, W) type of vessel that is sent."""

    charters: Floats
    full_time: Floats
    part_time: Floats
    vessels: Ints


class Year(NamedTuple):
    """(..., F, J, W) jobs and the (..., W) share of the time in each wind."""

    jobs: Floats
    wind_time: Floats


class Workload:
    """What each job takes on each type of vessel.

    Attributes:
        eligible: (J, W, K) the types that can do a job and sail or, if none can sail, all that can do it.
        trip, busy, lost: (F, J, W, K) a job's hours under way, its vessel hours, and the MWh that it loses.
        potential: (F,) MWh in a mean year without downtime.
        paid_crew: (J,) how many people's hours a job uses.
        prices: What a charter period, a full-time and a part-time technician cost.
    """

    def __init__(self, p: WindParameters, seed: int) -> None:
        self.parameters, self.weather = p, weather_of(p)
        self.jobs, self.vessels = jobs, vessels = jobs_of(p), vessels_of(p)
        weather = self.weather
        self.shape = (p.farms, len(jobs.names), len(weather.speeds), len(vessels.names))
        if np.prod(self.shape[1:]) > _MOST_CELLS or np.prod(self.shape) > _MOST_CELLS_IN_ALL:
            raise InputError(
                f"Jobs x wind bins x vessels may be {_MOST_CELLS:,} for a farm and {_MOST_CELLS_IN_ALL:,} for all; "
                f"got {' x '.join(map(str, self.shape[1:]))} for each of {p.farms}."
            )
        sizes, reaches = 1 + p.farm_spread * np.random.default_rng(seed).uniform(-1, 1, (p.farms, 2)).T
        self.turbines, distance = p.each("n_turbines", p.farms), p.each("port_distance_km", p.farms) * reaches
        self.turbines = np.maximum(np.round(self.turbines * sizes), 1) if p.farm_spread else self.turbines
        self.potential = HOURS_A_YEAR * self.turbines * (weather.chances @ weather.output)
        self.is_planned = jobs["preventive"][:, None] > 0
        shares = np.where(self.is_planned, weather.chances, p.failure_factor * weather.failure_shares)
        self.mean_year = Year(self.turbines[:, None, None] * jobs["failure_rate"][:, None] * shares, weather.chances)

        able = (jobs["category"][:, None] <= vessels["highest_category"])[:, None]
        if (stranded := ~able.any(axis=(1, 2))).any():
            raise InputError(
                f"No plan is feasible: no vessel can do the job '{jobs.names[stranded.argmax()]}'. Add one whose "
                f"highest_category is at least {jobs['category'][stranded.argmax()]:g}."
            )
        sails = weather.speeds[:, None] <= vessels["max_wind_speed"]
        self.eligible = able & (sails | ~(able & sails).any(axis=-1, keepdims=True))
        self.trip = np.broadcast_to((2 * distance[:, None] / vessels["speed_kmh"])[:, None, None], self.shape)
        self.busy = self.trip + jobs["repair_hours"][:, None, None]
        self.lost = weather.output[:, None] * (self.busy - self.trip / 2 + vessels["wait_hours"] * ~sails)
        self.paid_crew = jobs["crew_size"] if p.crew_form == "corrected" else np.ones(len(jobs.names))
        part_time_cost = _PART_TIME_SHARE * p.full_time_cost if p.part_time_cost is None else p.part_time_cost
        self.prices = (vessels["period_cost"], p.full_time_cost, part_time_cost)

    def draw(self, rng: np.random.Generator, surge: Floats) -> Year:
        """A year of independent wind spells, which the farms share, and Poisson failures at each wind's rate."""
        chances, spells = self.weather.chances, round(HOURS_A_YEAR / self.parameters.spell_hours)
        wind_time = rng.multinomial(spells, chances, len(surge)) / spells
        due = self.mean_year.jobs * (wind_time / np.where(chances > 0, chances, 1))[:, None, None]
        return Year(np.where(self.is_planned, due, rng.poisson(due * surge[..., None, None])), wind_time)

    def sent(self, vessels: Ints, jobs: Floats) -> Floats:
        """(..., F, J, W, K) jobs by the type that does them."""
        return (vessels[..., None] == np.arange(self.shape[3])) * jobs[..., None]

    def hours(self, vessels: Ints) -> Floats:
        """(..., F, K) vessel hours in a mean year."""
        return (self.sent(vessels, self.mean_year.jobs) * self.busy).sum(axis=(-3, -2))

    def days_hired(self, vessels: Ints, kind: int) -> float:
        """The shifts that all farms use of one type in a mean year."""
        return float(self.hours(vessels)[:, kind].sum() / self.vessels["shift_hours"][kind])

    def periods_for(self, hours: Floats) -> Floats:
        """The charter periods that cover (..., K) hours."""
        return np.maximum(np.ceil(hours / self.vessels["period_hours"] - _SOLVER_ROUNDING), hours > 0)

    def topped_up(self, plan: FleetPlan) -> FleetPlan:
        """The plan with the further periods and part-time contracts that its vessels need in a mean year."""
        p, sent = self.parameters, self.sent(plan.vessels, self.mean_year.jobs)
        work = (sent * self.busy * self.paid_crew[:, None, None]).sum(axis=(-3, -2))
        crew = ((sent > 0) * self.jobs["crew_size"][:, None, None]).max(axis=(-3, -2))
        for_hours = np.ceil((work - p.full_time_hours * plan.full_time) / p.part_time_hours - _SOLVER_ROUNDING)
        return plan._replace(
            charters=np.maximum(plan.charters, self.periods_for((sent * self.busy).sum(axis=(-3, -2)))),
            part_time=np.maximum(plan.part_time, np.maximum(for_hours, crew - plan.full_time)),
        )

    def costs_and_flows(self, plan: FleetPlan, year: Year, day_rates: Floats) -> tuple[dict[str, Floats], Floats]:
        """Each farm's (..., F) flows and metrics at (..., K) day rates, and its (..., F, K) vessel days."""
        sent, vessels = self.sent(plan.vessels, year.jobs), self.vessels
        hours, sailed, lost = (
            np.einsum("...fjwk,fjwk->...fk", sent, each) for each in (self.busy, self.trip, self.lost)
        )
        days, lost = hours / vessels["shift_hours"], lost.sum(axis=-1)
        costs = {
            "fixed_cost": plan.charters @ self.prices[0],
            "labour_cost": (self.prices[1] * plan.full_time + self.prices[2] * plan.part_time).sum(axis=-1),
            "charter_cost": (days * day_rates[..., None, :]).sum(axis=-1),
            "fuel_spending": sailed @ vessels["fuel_cost_per_hour"],
            "repair_cost": year.jobs.sum(axis=-1) @ self.jobs["material_cost"],
            "downtime_cost": self.parameters.power_price * lost,
        }
        return costs | {
            "total_cost": sum(costs.values(), np.zeros(())),
            "charter_periods": plan.charters.sum(axis=-1),
            "vessel_days": days.sum(axis=-1),
            "full_time_staff": plan.full_time.sum(axis=-1),
            "part_time_staff": plan.part_time.sum(axis=-1),
            "energy": HOURS_A_YEAR * self.turbines * (year.wind_time @ self.weather.output)[..., None] - lost,
            "pooling": np.zeros(len(self.turbines)),
            "lost_energy": lost,
            "vessel_hours": hours.sum(axis=-1),
            "failures": (year.jobs * ~self.is_planned).sum(axis=(-2, -1)),
        }, days
