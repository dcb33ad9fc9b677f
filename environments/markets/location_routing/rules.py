"""The planner as the operators' decision rule."""

from typing import ClassVar

import numpy as np
from pydantic import ConfigDict, Field

from ....agents.rules import Rule
from ....agents.view import View
from ....games.arrays import Floats
from ....games.errors import InputError
from .planner import SINGLED_OUT, CityPlanner


class FollowPlan(Rule):
    """Take the site that the planner assigns. It plans anew whenever what a site pays, or what is allowed, changes."""

    model_config = ConfigDict(arbitrary_types_allowed=True)
    name: ClassVar[str] = "follow-plan"
    uses_solver: ClassVar[bool] = True
    planner: CityPlanner = Field(exclude=True)

    def decide(self, view: View) -> Floats:
        planner, scores = self.planner, self.planner.candidates.scores
        low, high = (bound[: planner.operators, 0] for bound in view.bounds)
        # Every site is open to the first operator, so its payoffs at the best and the worst reveal the rates.
        trials = np.stack([np.full_like(view.actions, claim) for claim in (0, 1, len(scores))] + [view.actions])
        out, best, worst, present = view.foresee(trials)
        per_score = (best[0] - worst[0]) / (scores[0] - scores[-1] or 1)
        per_site = worst[0] - out[0] - per_score * scores[-1]
        worth = planner.worth(np.array([per_site]), np.array([per_score]), low, high)
        earned, planned = present - out, per_site + per_score * scores[view.actions[:, 0].astype(int) - 1]
        rounding = 1e-9 * np.abs([out, best, worst, present]).max()
        if not planner.all_compulsory and ((earned != 0) & (np.abs(earned - planned) > rounding)).any():
            raise InputError(SINGLED_OUT)
        if not np.array_equal(worth, view.memory.get("worth", ())):
            view.memory.update(worth=worth, claims=planner.claims(planner.choose(worth).sites))
        return np.resize(view.memory["claims"], view.actions.shape).astype(float)
