"""The paper's Rampion farm, with the jobs of Dinwoodie and others' reference case. Prices and crews are illustrative."""

from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from ...parameters import Parameters, PerPlayer, parameter

MOST_FARMS = 200

_farm = partial(parameter, group="Farms")
_wind = partial(parameter, group="Wind")
_job = partial(parameter, group="Jobs (one value, or one for each job)")
_vessel = partial(parameter, group="Vessels (one value, or one for each type)")
_staff = partial(parameter, group="Staff")
_game = partial(parameter, group="Games")
_file = partial(parameter, None, group="Files")


class WindParameters(Parameters):
    players: int | None = _farm(None, "Number of farms; 1 unless a list implies more", ge=1, le=MOST_FARMS)
    n_turbines: PerPlayer = _farm(116.0, "Turbines of a farm", symbol="N", gt=0, le=100_000)
    port_distance_km: PerPlayer = _farm(16.9, "From port to farm", symbol="D", unit="km", ge=0, le=10_000)
    farm_spread: float = _farm(0.0, "Sizes and distances vary at random by up to this share", unit="share", ge=0, lt=1)
    rated_power_mw: float = _farm(3.45, "A turbine's capacity", symbol="Cap", unit="MW", gt=0)
    power_price: float = _farm(90.0, "What lost output is worth", symbol="C_down", unit="money per MWh", ge=0)
    cut_in_speed: float = _farm(3.0, "Turbines start at this wind", unit="m/s", ge=0)
    rated_speed: float = _farm(12.5, "Turbines reach their capacity at this wind", unit="m/s", gt=0)
    cut_out_speed: float = _farm(25.0, "Turbines stop above this wind", unit="m/s", gt=0)

    mean_wind_speed: float = _wind(9.81, "Of the Weibull law", unit="m/s", ge=0.1, le=100)
    weibull_shape: float = _wind(2.0, "Of the Weibull law", symbol="m", ge=0.2, le=50)
    weibull_scale: float | None = _wind(None, "In place of mean_wind_speed", symbol="c", unit="m/s", ge=0.1, le=100)
    wind_speeds: PerPlayer | None = _wind(None, "The wind bins; by default 1 to 22", unit="m/s", ge=0, le=200)
    wind_probability: PerPlayer | None = _wind(None, "Each bin's frequency, in place of the Weibull law", ge=0)
    failure_wind_exponent: float = _wind(0.0, "Failure rates grow with this power of the wind speed", ge=0, le=20)
    failure_wind_share: PerPlayer | None = _wind(None, "Each bin's share of failures, in place of that power", ge=0)
    spell_hours: float = _wind(12.0, "How long one wind lasts in a simulated year", unit="hours", ge=0.1, le=8760)

    job_names: str = _job("reset,minor,medium,major,replacement,service", "Separated by commas")
    failure_rate: PerPlayer = _job(
        (7.5, 3, 0.275, 0.04, 0.08, 1), "Jobs of each kind", symbol="F", unit="per turbine-year", ge=0, le=10_000
    )
    repair_hours: PerPlayer = _job(
        (3, 7.5, 22, 26, 52, 60), "Work at the turbine", symbol="T_repair", unit="hours", ge=0, le=8760
    )
    material_cost: PerPlayer = _job(
        (0, 1000, 18_500, 73_500, 334_500, 18_500), "Parts for a job", symbol="C_repair", unit="money", ge=0
    )
    crew_size: PerPlayer = _job((2, 2, 3, 4, 5, 3), "Technicians on a job", symbol="Q", ge=0, le=1000)
    category: PerPlayer = _job((0, 1, 2, 3, 4, 0), "How heavy a job is", ge=0)
    preventive: PerPlayer = _job(
        (0, 0, 0, 0, 0, 1), "1 for planned work, which neither wind nor chance affects", ge=0, le=1
    )
    failure_factor: float = _job(1.0, "Multiplies every rate except those of planned work", ge=0, le=100)

    vessel_names: str = _vessel("crew_vessel,support_vessel,jack_up,helicopter", "Separated by commas")
    highest_category: PerPlayer = _vessel((2, 3, 4, 2), "The heaviest job that a type can do", ge=0)
    max_wind_speed: PerPlayer = _vessel((22, 22, 14, 18), "The strongest wind in which it sails", unit="m/s", ge=0)
    period_hours: PerPlayer = _vessel(
        (2160, 84, 168, 252), "Working hours in a charter period", symbol="H", unit="hours", ge=1
    )
    period_cost: PerPlayer = _vessel(
        (50_000, 20_000, 400_000, 60_000), "Fixed cost of a period", symbol="C_fixed", unit="money", ge=0
    )
    day_rate: PerPlayer = _vessel(
        (1750, 9500, 150_000, 12_000), "Paid for each shift used", symbol="C_charter", unit="money", ge=0
    )
    fuel_cost_per_hour: PerPlayer = _vessel((100, 200, 300, 600), "While under way", unit="money per hour", ge=0)
    speed_kmh: PerPlayer = _vessel((37, 22, 20, 220), "Cruising speed", symbol="S", unit="km/h", ge=0.1)
    shift_hours: PerPlayer = _vessel(12.0, "Hours that the day rate buys", symbol="L", unit="hours", ge=0.1, le=24)
    wait_hours: PerPlayer = _vessel(
        24.0, "Delay of a job that arises in too strong a wind", symbol="T_wait", unit="hours", ge=0
    )

    full_time_cost: float = _staff(80_000.0, "A full-time technician's year", unit="money", ge=0)
    full_time_hours: float = _staff(2000.0, "Worked by a full-time technician", unit="hours", ge=1, le=8760)
    part_time_cost: float | None = _staff(
        None, "A part-time contract; by default 1.375 / 4 of a year's", unit="money", ge=0
    )
    part_time_hours: float = _staff(500.0, "Worked under a part-time contract", unit="hours", ge=1, le=8760)
    crew_form: Literal["corrected", "printed"] = _staff(
        "corrected", "Staff cover the hours of a job's whole crew or, as printed, of one person"
    )

    pooling: Literal["charters", "everything"] = _game(
        "charters", "A coalition shares charter periods under its members' own plans, or plans anew with shared staff"
    )
    vessel_owner: bool = _game(False, "An owner sets one type's day rate; the concept stackelberg selects this")
    owned_vessel: str | None = _game(None, "That type, by default the second. Its day_rate is then the owner's cost")
    most_markup: float = _game(50.0, "The owner asks at most this multiple of its cost", ge=1, le=1000)
    time_limit: float = _game(30.0, "For each plan, and for the owner's search", unit="seconds", gt=0, le=86_400)
    optimality_gap: float = _game(
        1e-6, "A plan proven this close to the optimum is verified", unit="share", ge=1e-9, le=0.5
    )

    jobs_file: Path | None = _file("Table of job and the job parameters above")
    vessels_file: Path | None = _file("Table of vessel and the vessel parameters above")
    wind_file: Path | None = _file(
        "Table of wind_speed, probability and optionally failure_share; or measured wind_speed"
    )

    @property
    def farms(self) -> int:
        """How many farms there are."""
        return self.players or int(max(np.size(self.n_turbines), np.size(self.port_distance_km)))

    def check(self) -> None:
        if not self.cut_in_speed <= self.rated_speed <= self.cut_out_speed:
            raise ValueError("cut_in_speed, rated_speed and cut_out_speed must be in rising order")
        if self.farms > MOST_FARMS:
            raise ValueError(f"n_turbines or port_distance_km lists {self.farms:,} farms; the limit is {MOST_FARMS}")
