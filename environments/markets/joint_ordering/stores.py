"""What each retailer's trade moves and earns, for it and for the supplier. Amounts are per year."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ....games.arrays import Bools, Floats, Ints
from ...demand import normal_loss
from ...outcome import Account, Amount, Outcome
from .parameters import JointOrderingParameters

DAYS_IN_YEAR = 365


@dataclass(frozen=True)
class Conventions:
    """The four points on which Table 4 departs from the model."""

    days_in_year: float = DAYS_IN_YEAR
    safety_sign: float = 1
    shortage_divisor: float = 1
    ships_every_order: bool = True


TABLE_4 = Conventions(days_in_year=1, safety_sign=-1, shortage_divisor=100, ships_every_order=False)


@dataclass(frozen=True)
class Schedule:
    """Each retailer's years between orders, and its part of an order's full trucks, loose units and trips."""

    period: Floats
    full_trucks: Floats
    loose_units: Floats
    trips: Floats

    def where(self, chosen: Bools, other: "Schedule") -> "Schedule":
        """This schedule where `chosen`, and the other elsewhere."""
        return Schedule(
            *(np.where(chosen, *pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class SupplyTerms:
    """The terms in force, each broadcastable to (..., retailers)."""

    joint: Bools
    price: Floats
    factor: Floats
    schedule: Schedule


@dataclass(frozen=True)
class StockFlows:
    """Mean stocks and yearly amounts, by retailer."""

    sold: Floats
    lost: Floats
    stock: Floats
    orders: Floats
    shipped: Floats
    supplier_stock: Floats
    supplier_orders: Floats
    full_trucks: Floats
    loose_units: Floats
    trips: Floats


@dataclass(frozen=True)
class Stores:
    """Retailers' mean demands, their deviations and their lots."""

    p: JointOrderingParameters
    conventions: Conventions
    mean: Floats
    sd: Floats
    lot: Floats

    @classmethod
    def of(cls, p: JointOrderingParameters) -> "Stores":
        """All retailers."""
        arrays = (p.each(name, p.players) for name in ("annual_demand_mean", "annual_demand_sd", "order_quantity"))
        return cls(p, TABLE_4 if p.conventions == "table" else Conventions(), *arrays)

    def take(self, retailers: Ints) -> "Stores":
        """Some retailers, with repeats."""
        return replace(self, mean=self.mean[retailers], sd=self.sd[retailers], lot=self.lot[retailers])

    def lead_ranks(self) -> Floats:
        """The member of lowest rank sets a cluster's period."""
        return np.where(np.arange(len(self.lot)) == self.p.lead_retailer - 1, 0, self.lot / self.mean)

    def leaders(self, clusters: Ints) -> Ints:
        """The leader of each retailer's cluster. Clusters are numbered from 0."""
        order = np.argsort(self.lead_ranks(), kind="stable")
        return order[np.unique(clusters[order], return_index=True)[1]][clusters]

    def loaded(self, own: Floats, load: Floats | None) -> tuple[Floats, Floats, Floats]:
        """An order's part of the full trucks, loose units and trips of its load; without one, of ideal trucks."""
        capacity = self.p.truck_capacity
        if load is None:
            return own / capacity, 0 * own, own / capacity
        full, part = np.floor(load / capacity + 1e-9), own / np.where(load > 0, load, 1)
        loose = np.maximum(load - full * capacity, 0)
        return part * full, part * loose, part * (full + (loose > 1e-9 * capacity))

    @cached_property
    def own_schedule(self) -> Schedule:
        """Everyone orders its own lot, which travels alone."""
        return Schedule(self.lot / self.mean, *self.loaded(self.lot, self.lot))

    def shared_schedule(self, period: Floats, clusters: Ints, whole_trucks: bool) -> Schedule:
        """Everyone orders its demand of one period, and a cluster's orders travel together."""
        own = self.mean * period
        return Schedule(period, *self.loaded(own, np.bincount(clusters, own)[clusters] if whole_trucks else None))

    def supply_terms(self, joint: Bools | bool, price: Amount, factor: Amount, shared: Schedule) -> SupplyTerms:
        """The offered terms where `joint`, and continuous review at the wholesale price elsewhere."""
        joint = np.asarray(joint)
        price, factor = np.where(joint, price, self.p.wholesale_price), np.where(joint, factor, 1.0)
        return SupplyTerms(joint, price, factor, shared.where(joint, self.own_schedule))

    def exposure(self, supply: SupplyTerms) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the demand that an order has to cover."""
        year = self.conventions.days_in_year
        span = self.p.lead_time_mean / year + supply.joint * supply.schedule.period
        return self.mean * span, np.hypot(
            self.mean * supply.factor * self.p.lead_time_sd / year, np.sqrt(span) * self.sd
        )

    def stock_flows(
        self, supply: SupplyTerms, safety: Floats, chance: tuple[Floats, Floats] | None = None
    ) -> StockFlows:
        """The paper's formulas, in expectation or on (copies, retailers, cycles) normal scores and a surge."""
        p, conventions, schedule = self.p, self.conventions, supply.schedule
        (cover, sigma), safety = self.exposure(supply), conventions.safety_sign * safety
        surge: Amount = 1.0
        if chance is None:
            short, buffer = sigma * normal_loss(safety), safety * sigma
        else:
            scores, surge = chance
            buffer = safety * sigma - (surge - 1) * cover
            short = np.maximum((surge * sigma)[..., None] * scores - buffer[..., None], 0).mean(axis=-1)
        nominal = self.mean * schedule.period
        orders, lot = np.where(supply.joint, 1, surge) / schedule.period, np.where(supply.joint, surge, 1) * nominal
        lost = orders * short / conventions.shortage_divisor
        sold, loads = surge * self.mean - lost, surge / schedule.period if conventions.ships_every_order else surge
        return StockFlows(
            sold=sold,
            lost=lost,
            stock=lot / 2 + buffer + short,
            orders=orders,
            shipped=sold,
            supplier_stock=(p.supplier_lot_multiplier - 1) * lot / 2,
            supplier_orders=(orders - lost / nominal) / p.supplier_lot_multiplier,
            full_trucks=loads * schedule.full_trucks,
            loose_units=loads * schedule.loose_units,
            trips=loads * schedule.trips,
        )

    def accounts(self, supply: SupplyTerms, moved: StockFlows) -> dict[str, Account]:
        """Both roles' accounts, the supplier's split by retailer. Stock counts at its cost until it is sold."""
        p, reliability = self.p, supply.joint * np.maximum(1 - supply.factor, 0) * np.ones(len(self.mean))
        retailer = (
            (p.retail_price - supply.price) * moved.sold
            - p.shortage_penalty * moved.lost
            - p.retailer_order_cost * moved.orders
            - p.retailer_holding_cost * moved.stock
        )
        supplier = (
            (supply.price - p.material_cost) * moved.shipped
            - p.supplier_order_cost * moved.supplier_orders
            - p.supplier_holding_cost * moved.supplier_stock
            - p.full_truck_cost * moved.full_trucks
            - p.part_load_unit_cost * moved.loose_units
            - p.reliability_cost * reliability**2
        )
        transport = {"full_trucks": moved.full_trucks, "part_load_units": moved.loose_units, "trips": moved.trips}
        deliveries = {
            "shipments": moved.shipped,
            "joint_units": supply.joint * moved.shipped,
            "reliability": reliability,
        }
        shelf = {"sales": moved.sold, "lost_sales": moved.lost, "orders": moved.orders, "stock": moved.stock}
        return {"supplier": Account(supplier, deliveries | transport), "retailer": Account(retailer, shelf)}

    def outcome(self, supply: SupplyTerms, safety: Floats, moved: StockFlows) -> Outcome:
        """The whole market's outcome."""
        accounts = self.accounts(supply, moved)
        split = accounts["supplier"]
        accounts["supplier"] = Account(
            np.sum(split.profit, axis=-1, keepdims=True),
            {name: np.sum(flow, axis=-1, keepdims=True) for name, flow in split.flows.items()},
        )
        metrics = {
            "agreement": np.mean(supply.joint, axis=-1),
            "service_level": scipy.special.ndtr(safety).mean(axis=-1),
            "stock_change": (moved.shipped - moved.sold).sum(axis=-1),
        }
        return Outcome(accounts, metrics=metrics)
