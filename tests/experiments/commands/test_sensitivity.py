import numpy as np
import pytest

from chaingames.environments import Account, Decision, Market, Outcome, Parameters, Role, parameter
from chaingames.experiments import sensitivity


class Inputs(Parameters):
    x1: float = parameter(0.0, "first")
    x2: float = parameter(0.0, "second")
    x3: float = parameter(0.0, "third")


class Ishigami(Market):
    name, schema, concepts = "ishigami", Inputs, ("joint",)

    def declare_roles(self):
        return [Role("only", [Decision.among("choice", ["one"])])]

    def expected(self, actions):
        p = self.parameters
        return Outcome({"only": Account(np.sin(p.x1) * (1 + 0.1 * p.x3**4) + 7 * np.sin(p.x2) ** 2)})


RANGES = dict.fromkeys(("x1", "x2", "x3"), (-np.pi, np.pi))


@pytest.mark.slow
def test_sobol_indexes_of_the_ishigami_function():
    indexes = (
        sensitivity(Ishigami, RANGES, "welfare", samples=1024, workers=1)
        .to_frame()
        .set_index("input")
        .loc[list(RANGES)]
    )
    assert indexes["S1"].tolist() == pytest.approx([0.3139, 0.4424, 0], abs=0.03)
    assert indexes["ST"].tolist() == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.03)


def test_too_few_samples_are_called_rough():
    few, enough = (
        " ".join(sensitivity(Ishigami, RANGES, "welfare", samples=n, workers=1).findings()) for n in (8, 256)
    )
    assert "more samples" in few and "more samples" not in enough


def test_morris_effects_of_the_ishigami_function():
    # On Morris's four levels every step of x2 changes 7 sin^2 by 5.25, over two thirds of the range.
    indexes = (
        sensitivity(Ishigami, RANGES, "welfare", method="morris", samples=60, workers=1).to_frame().set_index("input")
    )
    assert (
        indexes.loc["x2", "mu_star"] == pytest.approx(7.875)
        and indexes.loc["x3", "sigma"] > indexes.loc["x3", "mu_star"] > 0
    )


def test_sensitivity_says_when_there_is_nothing_to_attribute(hunt):
    assert "does not vary" in sensitivity(hunt, {"gain": (1, 2)}, "green", samples=4, workers=1).findings()[0]
    holes = sensitivity("charging", {"r": (0.5, 1.5)}, "welfare", samples=4, workers=1)
    assert not holes.ok and "out of range" in holes.findings()[0]
