"""Sites, customers, costs and the demand history: from files, from given values, or generated."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.errors import InputError
from ...demand import DemandLaw, Observed, Uniform
from ...networks import Network
from .parameters import MOST_CUSTOMERS, MOST_SAMPLES, FacilityParameters
from .tables import read_files

MOST_SHARES, MOST_LOAD_TERMS = 50_000, 5_000_000
_AMPLE_CAPACITY = 10
_PIECES = ("opening_cost", "stock_cost", "transport_cost", "shortage_penalty", "demand", "sites", "customers")


@dataclass(frozen=True, eq=False)
class Instance:
    """The data of one case, with J sites, T periods, I customers and N observations.

    Attributes:
        opening_cost, stock_cost, capacity: (J, T). Capacity never falls over time, since stock does not.
        transport_cost: (J, I) of one unit.
        shortage_penalty: (I,).
        history: (N, I) observed demands.
        highest_demand: (I,) the top of the box.
        fresh: What new demand follows: the generator's law, or held-out observations.
        site_places, customer_places: (J, 2) and (I, 2) coordinates, where there are any.
        generated: The pieces that were drawn at random.
    """

    sites: list[str]
    customers: list[str]
    opening_cost: Floats
    stock_cost: Floats
    capacity: Floats
    transport_cost: Floats
    shortage_penalty: Floats
    history: Floats
    highest_demand: Floats
    fresh: DemandLaw | Floats | None
    site_places: Floats | None
    customer_places: Floats | None
    generated: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """(J, T, I)."""
        return len(self.sites), self.capacity.shape[1], len(self.customers)

    def draw(self, rng: np.random.Generator, count: int, fresh: bool) -> Floats:
        """(count, I) demands: new ones, or whole observations of the history."""
        source = self.fresh if fresh else self.history
        if source is None:
            raise InputError("fresh_demand needs fresh_demand_file, since the law behind a given history is unknown.")
        if isinstance(source, DemandLaw):
            return source.draw(rng, (count, len(self.customers)))
        return source[Observed(np.arange(len(source))).draw(rng, (count,)).astype(int)]

    def over(self, network: Network, link_cost: float) -> "Instance":
        """The customers as a network's nodes, with the sites spread evenly over them and costs by path length."""
        sites, _, customers = self.shape
        homes = np.arange(sites) * customers // sites
        links = scipy.sparse.csgraph.shortest_path(network.adjacency, unweighted=True, indices=homes)
        return replace(
            self,
            customers=list(network.names or self.customers) if "customers" in self.generated else self.customers,
            transport_cost=link_cost * np.minimum(links, customers),
            site_places=None,
            customer_places=None,
        )


def build_instance(p: FacilityParameters, seed: int) -> Instance:
    """Each piece comes from a file, else from its parameter, else from the generator. Own sites get nothing random."""
    known = read_files(p)
    own_sites = "sites" in known
    sites, periods, customers = shape = _shape(p, known)
    for name, size in {"opening_cost": shape[:2], "stock_cost": shape[:2], "transport_cost": shape[::2]}.items():
        if getattr(p, name) is not None:
            _put(known, name, _laid_out(p, name, size, by_site=name != "transport_cost"))
    if p.shortage_penalty is not None:
        _put(known, "shortage_penalty", p.each("shortage_penalty", customers))
    if p.demand is not None:
        _put(known, "demand", _observations(p, customers))
    if "site_capacity" in p.model_fields_set or not own_sites:
        _put(known, "capacity", _laid_out(p, "site_capacity", (sites, 1), True) * np.arange(1, periods + 1), "site_")
    samples = len(known["demand"]) if "demand" in known else p.n_samples
    if samples > MOST_SAMPLES or sites * periods * customers * samples > MOST_LOAD_TERMS:
        raise InputError(
            f"{samples:,} observations are too many: the limits are {MOST_SAMPLES:,}, and {MOST_LOAD_TERMS:,} for "
            "sites x periods x customers x observations."
        )
    drawn = _defaults(p, known, shape) if own_sites else _generate(p, shape, seed)
    if "transport_cost" in known and not own_sites:
        drawn["site_places"] = drawn["customer_places"] = None
    pieces = drawn | known if own_sites else drawn | {k: v for k, v in known.items() if k != "customer_places"}
    history, is_drawn = pieces["demand"], "demand" not in known
    return Instance(
        pieces["sites"],
        pieces["customers"],
        pieces["opening_cost"],
        pieces["stock_cost"],
        np.minimum.accumulate(pieces["capacity"][:, ::-1], axis=1)[:, ::-1],
        pieces["transport_cost"],
        pieces["shortage_penalty"],
        history,
        np.full(customers, p.most_demand) if is_drawn else history.max(axis=0),
        known.get("fresh", Uniform(np.zeros(()), np.array(p.most_demand)) if is_drawn else None),
        pieces.get("site_places"),
        pieces.get("customer_places"),
        () if own_sites else tuple(name for name in _PIECES if name not in known),
    )


def _shape(p: FacilityParameters, known: dict[str, Any]) -> tuple[int, int, int]:
    """Files fix the counts. Otherwise a list implies one that is not set."""
    implied = {"n_sites": np.size(p.site_capacity), "n_periods": 1, "n_customers": np.size(p.shortage_penalty or 0)}
    implied["n_sites"] = max(implied["n_sites"], *(np.size(costs or 0) for costs in (p.opening_cost, p.stock_cost)))
    read = {"n_sites": known.get("sites"), "n_customers": known.get("customers")}
    read["n_periods"] = known["opening_cost"][0] if "sites" in known else None
    counts = []
    for name, count in implied.items():
        is_set, listed = name in p.model_fields_set, read[name]
        if listed is not None and is_set and len(listed) != getattr(p, name):
            raise InputError(f"{name} = {getattr(p, name)} but the files give {len(listed)}. Leave it out.")
        counts.append(len(listed) if listed is not None else getattr(p, name) if is_set or count == 1 else int(count))
    sites, periods, customers = counts
    if sites * periods * customers > MOST_SHARES or customers > MOST_CUSTOMERS:
        raise InputError(
            f"{sites:,} sites x {periods} periods x {customers:,} customers are too many: the limits are "
            f"{MOST_SHARES:,} for the product and {MOST_CUSTOMERS:,} customers."
        )
    return sites, periods, customers


def _put(known: dict[str, Any], name: str, values: Floats, prefix: str = "") -> None:
    if name in known:
        raise InputError(f"{prefix}{name} is given both as a parameter and in a file. Keep one.")
    known[name] = values


def _laid_out(p: FacilityParameters, name: str, shape: tuple[int, ...], by_site: bool) -> Floats:
    values, short = np.atleast_1d(getattr(p, name)), shape[0 if by_site else 1]
    if len(values) == shape[0] * shape[1]:
        return values.reshape(shape)
    if len(values) not in (1, short):
        counts = " or ".join(map(str, sorted({1, short, shape[0] * shape[1]})))
        raise InputError(f"{name} has {len(values)} values. With these sites, periods and customers it takes {counts}.")
    return np.broadcast_to(values[:, None] if by_site else values, shape).copy()


def _observations(p: FacilityParameters, customers: int) -> Floats:
    values = np.atleast_1d(p.demand or 0.0)
    if len(values) > 1 and len(values) % customers:
        raise InputError(f"demand has {len(values)} values, which is no multiple of n_customers = {customers}.")
    return np.full((1, customers), values[0]) if len(values) == 1 else values.reshape(-1, customers)


def _generate(p: FacilityParameters, shape: tuple[int, int, int], seed: int) -> dict[str, Any]:
    """Each piece has its own stream, so a longer history leaves the costs and the first observations as they are."""
    sites, periods, customers = shape
    opening, stock, transport, penalty, demand = np.random.default_rng(seed).spawn(5)
    pieces: dict[str, Any] = {
        "sites": [f"site_{number + 1}" for number in range(sites)],
        "customers": [f"customer_{number + 1}" for number in range(customers)],
        "opening_cost": p.opening_cost_step * (np.arange(periods)[::-1] + opening.random((sites, periods))),
        "stock_cost": p.most_stock_cost * stock.random((sites, periods)),
        "shortage_penalty": penalty.uniform(p.least_shortage_penalty, p.most_shortage_penalty, customers),
        "demand": p.most_demand * demand.random((p.n_samples, customers)),
    }
    if p.geography == "random":
        return pieces | {"transport_cost": p.most_transport_cost * transport.random((sites, customers))}
    pieces["site_places"], pieces["customer_places"] = np.split(transport.random((sites + customers, 2)), [sites])
    return pieces | {"transport_cost": p.most_transport_cost / np.sqrt(2) * _distances(pieces)}


def _defaults(p: FacilityParameters, known: dict[str, Any], shape: tuple[int, int, int]) -> dict[str, Any]:
    if "customers" not in known or "demand" not in known:
        raise InputError("sites_file needs demands: give demand_file, or customers_file with a column 'demand'.")
    ample = _AMPLE_CAPACITY * known["demand"].max(axis=0).sum()
    pieces = {
        "stock_cost": np.zeros(shape[:2]),
        "capacity": np.full(shape[:2], ample),
        "shortage_penalty": np.zeros(shape[2]),
    }
    if "transport_cost" in known:
        return pieces
    if "site_places" not in known or "customer_places" not in known:
        raise InputError("sites_file needs transport costs: give costs_file, or x and y for sites and for customers.")
    return pieces | {"transport_cost": p.distance_cost * _distances(known)}


def _distances(pieces: dict[str, Any]) -> Floats:
    return np.linalg.norm(pieces["site_places"][:, None] - pieces["customer_places"], axis=-1)
