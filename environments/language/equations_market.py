"""A file of equations for shares, as a market without payoffs."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from ..evolution import Equations, no_payoffs
from ..market import Market
from ..outcome import Outcome
from ..roles import Actions, Decision, Role
from .file_parameters import FileParameters
from .formulas import Formula
from .share_spec import ShareSpec, shares_in_words, up_to_the_bounds


class EquationsMarket(Market[FileParameters]):
    """Each share is a role with one decision, and a metric of the same name."""

    spec: ClassVar[ShareSpec]
    concepts = ("ess",)

    def declare_roles(self) -> Sequence[Role]:
        with np.errstate(all="ignore"):
            self.values = self.spec.scope(self.parameters.as_dict())
            starts = {name: float(own.start.evaluate(self.values)) for name, own in self.spec.equations.items()}
            for name, start in starts.items():
                if not 0 <= start <= 1:
                    raise InputError(f"{self.name}, shares.{name}: the start must lie between 0 and 1; got {start:g}.")
            self.evolution = self.spec.evolution(self.values, equations=Equations(starts, self._rates, self._metrics))
        return [Role(name, [Decision("share", 0, 1, start)]) for name, start in starts.items()]

    def expected(self, actions: Actions) -> Outcome:
        raise no_payoffs(self.name, "agents and policy instruments need")

    def symbolic_form(self) -> tuple[ShareSpec, Mapping[str, float]]:
        return self.spec, self.parameters.as_dict()

    def _rates(self, shares: Floats) -> Floats:
        return self._evaluate({f"the rate of {name}": own.rate for name, own in self.spec.equations.items()}, shares)

    def _metrics(self, shares: Floats) -> dict[str, float]:
        values = [*shares.tolist(), *self._evaluate(self.spec.metrics, shares[None])[0].tolist()]
        return dict(zip([*self.spec.equations, *self.spec.metrics], values, strict=True))

    def _evaluate(self, formulas: Mapping[str, Formula], shares: Floats) -> Floats:
        """(B, formulas) values at (B, n) shares."""

        def evaluate(named: Mapping[str, Any]) -> Floats:
            scope, amounts = self.spec.scope({**self.values, **named}), np.empty((len(shares), len(formulas)))
            for column, formula in enumerate(formulas.values()):
                amounts[:, column] = formula.evaluate(scope)
            return amounts

        named = dict(zip(self.spec.equations, shares.T, strict=True))
        amounts = up_to_the_bounds(evaluate, named)
        if not np.isfinite(amounts).all():
            row, column = np.argwhere(~np.isfinite(amounts))[0]
            raise InputError(
                f"{self.name}: {list(formulas)[column]} is not a finite number at {shares_in_words(named, (row,))}. "
                "Check its formula and parameters."
            )
        return amounts
