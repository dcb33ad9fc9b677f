"""The standard normal law's distribution function, density and quantile, as SymPy functions that papers print."""

from typing import Any

import sympy


class Phi(sympy.Function):
    """The distribution function."""

    is_positive = True

    @classmethod
    def eval(cls, score: Any) -> Any:
        if isinstance(score, Phi_inv):
            return score.args[0]
        return {sympy.oo: sympy.S.One, -sympy.oo: sympy.S.Zero, sympy.S.Zero: sympy.S.Half}.get(score)

    def fdiff(self, argindex: int = 1) -> Any:
        return phi(self.args[0])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _call(r"\Phi", printer.doprint(self.args[0]), exp)


class phi(sympy.Function):
    """The density."""

    is_positive = True

    def fdiff(self, argindex: int = 1) -> Any:
        return -self.args[0] * self

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _call(r"\varphi", printer.doprint(self.args[0]), exp)


class Phi_inv(sympy.Function):
    """The quantile."""

    is_real = True

    @classmethod
    def eval(cls, chance: Any) -> Any:
        return chance.args[0] if isinstance(chance, Phi) else None

    def fdiff(self, argindex: int = 1) -> Any:
        return 1 / phi(self)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _call(r"\Phi^{-1}", printer.doprint(self.args[0]), exp)


def partial_moment(power: int, low: Any, high: Any) -> Any:
    """The integral of z^power times the density, between two scores."""
    if power == 0:
        return Phi(high) - Phi(low)
    at_low, at_high = (0 if end.is_infinite else end ** (power - 1) * phi(end) for end in (low, high))
    return at_low - at_high + ((power - 1) * partial_moment(power - 2, low, high) if power > 1 else 0)


def _call(name: str, argument: str, power: str | None) -> str:
    return rf"{name}\left({argument}\right)" + (f"^{{{power}}}" if power else "")
