"""The supplier's default rule under the concept `paper`."""

from typing import ClassVar

import numpy as np

from ....agents.rules import Rule
from ....agents.view import View
from ....games.arrays import Floats
from ...simulation.rule_group import RuleGroup
from .payoffs import JointOrderingPayoffs

_OPENING_FACTORS = np.linspace(0, 1, 201)
_LEAST_STEP = 1e-10


class WidenTheRange(Rule):
    """Find one lead-time factor that suits all, push the range out by shrinking steps, and split it by power."""

    name: ClassVar[str] = "widen-the-range"
    uses_solver: ClassVar[bool] = True

    def decide(self, view: View) -> Floats:
        assert isinstance(view, RuleGroup)
        economy, memory = view.move.market_state.economy, view.memory
        assert isinstance(economy.market, JointOrderingPayoffs)
        if view.age == 0 or memory["contract"].economy is not economy:
            contract = economy.market.contract(economy)
            least = contract.gains(contract.listed_price(), _OPENING_FACTORS).min(axis=-1)
            opening = _OPENING_FACTORS[least.argmax()] if least.max() >= 0 else 0
            memory.update(contract=contract, ends=np.full(2, opening, dtype=float), step=1.0)
        if memory["step"] > _LEAST_STEP:
            contract, power = memory["contract"], economy.market.parameters.bargaining_power
            price, wider = contract.listed_price(), np.clip(memory["ends"] + [-memory["step"], memory["step"]], 0, 1)
            memory["ends"] = np.where(contract.gains(price, wider).min(axis=-1) >= 0, wider, memory["ends"])
            memory["step"] /= 2
            factor = np.clip(memory["ends"] @ [power, 1 - power], *contract.offer_bounds("lead_time_factor"))
            memory["offer"] = contract.answered(price, factor)[view.move.columns]
        return memory["offer"]
