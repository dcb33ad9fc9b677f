"""The supplier's default rule under the concept `paper`."""

from typing import ClassVar

import numpy as np

from ....agents.rules import Rule
from ....agents.view import View
from ....games.arrays import Floats
from ...simulation.rule_group import RuleGroup
from .chain import Groups
from .discount import DiscountContract

_FIRST_STEP = 0.2
_LEAST_STEP = 1e-9


class SplitTheWindow(Rule):
    """Try a slightly longer and shorter cycle, keep the one that buyers would pay most for, and split its window."""

    name: ClassVar[str] = "split-the-window"
    uses_solver: ClassVar[bool] = True
    groups: tuple[int, ...]

    def decide(self, view: View) -> Floats:
        assert isinstance(view, RuleGroup)
        economy, memory = view.move.market_state.economy, view.memory
        if view.age == 0 or memory["contract"].economy is not economy:
            memory.update(contract=DiscountContract(economy, Groups(np.array(self.groups))), step=_FIRST_STEP)
        if memory["step"] > _LEAST_STEP:
            contract: DiscountContract = memory["contract"]
            present = view.actions[0, view.menu.names.index("contract_cycle")]
            cycles = np.clip(
                present * np.exp([0, -memory["step"], memory["step"]]), *contract.offer_bounds("contract_cycle")
            )
            best = int(contract.profit_at_personal_prices(cycles).argmax())
            memory["step"] *= 1 if best else 0.5
            memory["offer"] = contract.answered(contract.offer_within_window(cycles[best]), cycles[best])[
                view.move.columns
            ]
        return memory["offer"]
