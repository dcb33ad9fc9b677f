"""What all markets in formulas share."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...games.arrays import Bools, Floats
from ...games.errors import InputError
from ...games.expressions.evaluation import Evaluator, evaluate
from ...games.expressions.graph import Node
from ..market import Market
from ..networks import Network
from .compiler import COALITION
from .file_parameters import FileParameters
from .indexing import IndexSet
from .laws import requirement_of
from .model import model_for
from .model_spec import ModelSpec
from .parameter_values import ParameterValues, is_law


class ModelMarket(Market[FileParameters]):
    """What all markets from a `ModelSpec` share: the compiled model, its inputs, and the worth of coalitions."""

    spec: ClassVar[ModelSpec]
    matches_rows_by_name = True

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.parameters, self.network_source, self.seed, self.names)

    def compile(self) -> None:
        """Find the model that fits the parameters, and check their values."""
        self.values = ParameterValues(self.spec, self.parameters.as_dict(), self.seed, self.names)
        source = self.network_source
        key: Hashable = source and (id(source.given) if source.given else (source.text, self.seed))
        self.model = model_for(self.values, {key: source}, self.network_over)
        self.inputs = self.model.inputs(self.values)
        for law, where in self.model.laws:
            if (proper := law.is_proper()).inputs <= self.inputs.keys() and not evaluate(proper, self.inputs).all():
                raise InputError(f"{where}: {requirement_of(law)}")

    def network_over(self, members: IndexSet) -> Network:
        """Lay the user's network over a set, and so over the role of its members."""
        if self.network is None:
            roles = [
                name
                for name, role in self.spec.roles.items()
                if [loop.over.value for loop in role.over.loops] == [members.name]
            ]
            table_names, self.names = self.names, self.names if members.names is None else members.names
            self.connect(**{roles[0] if roles else "member": members.size})
            self.names = table_names
        assert self.network is not None
        return self.network

    def evaluator(self, key: Hashable, nodes: Callable[[], list[Node]]) -> Evaluator:
        """An evaluator of some of the model's graphs, which has this market's parameters worked in."""
        if key not in self._evaluators:
            if key not in self.model.kept:
                self.model.kept[key] = Evaluator(nodes())
            self._evaluators[key] = self.model.kept[key].given(self.inputs)
        return self._evaluators[key]

    def worth(self, members: Bools) -> Floats:
        """What each of (C, n) coalitions earns by the file's formula."""
        worth = self.model.worth
        assert worth is not None and self.spec.coalitions is not None
        values = np.where(
            members.any(axis=1), self.evaluator("worth", lambda: [worth])({COALITION: 1.0 * members})[0][..., 0], 0
        )
        if not np.isfinite(values).all():
            raise InputError(f"{self.spec.coalitions.formula.where}: it is not a finite number for every coalition.")
        return values

    def caveats(self) -> list[str]:
        scope = self.model.scope
        caveats = list(scope.expectations.caveats)
        for name, parameter in self.spec.parameters.items():
            formula, quantity = self.values.formula(name), scope.quantity(name)
            if formula and quantity and is_law(formula, self.spec) and not parameter.over.loops:
                caveats.append(
                    f"The parameter {name} is drawn once from the seed, as {evaluate(quantity.node, self.inputs)[0]:.5g}, "
                    "and every player knows it. If players decide before they know it, move it under [random]."
                )
        return caveats

    @cached_property
    def _evaluators(self) -> dict[Hashable, Evaluator]:
        return {}
