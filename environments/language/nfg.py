"""Gambit's .nfg format, in its payoff and its outcome form. The first player's strategy varies fastest."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...games.errors import InputError
from ...games.finite.exact import as_fraction
from ...games.finite.game import FiniteGame, require_table_fits
from ..files.numbers import plain_minus
from ..files.reading import record, span
from ..files.text import read_text
from ..files.validation import shorten
from .descriptions import describe_players
from .spec import Cells, GameSpec, PlayerSpec

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}]|[^\s{}",]+|"', re.DOTALL)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MOST_PLAYERS = 30


def read_nfg(path: Path) -> GameSpec:
    """Read either form."""
    tokens = _Tokens(path, read_text(path))
    for wanted in (("NFG",), ("1",), ("R", "D")):
        if tokens.next.upper() not in wanted:
            raise tokens.unexpected("the opening 'NFG 1 R'")
        tokens.advance()
    title, players = tokens.string(), _distinct(tokens.strings(), "player_")
    if not 1 <= len(players) <= _MOST_PLAYERS:
        raise tokens.error(f"there are {len(players)} players; 1 to {_MOST_PLAYERS} are allowed.")
    strategies = _strategies(tokens, len(players))
    summary = tokens.string() if tokens.next.startswith('"') else ""
    profiles = math.prod(map(len, strategies))
    if tokens.next == "{":
        outcomes = _outcomes(tokens, len(players))
        payoffs = outcomes[[tokens.whole("an outcome number", 0, len(outcomes) - 1) for _ in range(profiles)]]
    else:
        payoffs = np.array([tokens.number() for _ in range(profiles * len(players))]).reshape(profiles, -1)
    if tokens.next:
        raise tokens.unexpected(f"the end after {profiles:,} profiles")
    shape = [len(names) for names in strategies]
    specs = tuple(
        PlayerSpec(name, Cells(np.ascontiguousarray(own.reshape(shape, order="F"))), tuple(names))
        for name, own, names in zip(players, payoffs.T, strategies, strict=True)
    )
    record(path).facts.update(size=describe_players(specs), payoffs=span("payoffs", payoffs.min(), payoffs.max()))
    return GameSpec(path.name, specs, title, summary)


def nfg_text(game: FiniteGame, title: str, outcome_form: bool) -> str:
    """A game in either form, with payoffs as exact decimals or fractions."""
    rows = [
        [_written(payoff) for payoff in row] for row in game.table.reshape(-1, len(game.players), order="F").tolist()
    ]
    strategies = " ".join(_quoted_list(names) for names in game.strategies)
    head = f'NFG 1 R {_quoted(title)} {_quoted_list(game.players)}\n\n{{ {strategies} }}\n""\n\n'
    if not outcome_form:
        return head + "".join(" ".join(row) + "\n" for row in rows)
    outcomes = "".join(f'{{ "" {", ".join(row)} }}\n' for row in rows)
    return f"{head}{{\n{outcomes}}}\n{' '.join(str(number + 1) for number in range(len(rows)))}\n"


def _written(payoff: float) -> str:
    fraction = as_fraction(payoff)
    is_short = fraction.denominator == 1 or (fraction.denominator < 10**6 and 10**6 % fraction.denominator)
    return str(fraction) if is_short else np.format_float_positional(payoff)


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _quoted_list(names: Sequence[str]) -> str:
    return "{ " + " ".join(map(_quoted, names)) + " }"


def _distinct(names: list[str], prefix: str) -> list[str]:
    """Gambit allows empty and repeated labels; here they get their number."""
    names = [name.strip() or f"{prefix}{number}" for number, name in enumerate(names, start=1)]
    return (
        names if len(set(names)) == len(names) else [f"{name} ({number})" for number, name in enumerate(names, start=1)]
    )


def _strategies(tokens: "_Tokens", players: int) -> list[list[str]]:
    tokens.expect("{")
    named = tokens.next == "{"
    listed = [tokens.strings() for _ in range(players)] if named else []
    counts = (
        list(map(len, listed)) if named else [tokens.whole("a number of strategies", 1, 10**18) for _ in range(players)]
    )
    tokens.expect("}")
    try:
        require_table_fits(counts)
    except InputError as error:
        raise tokens.error(str(error)) from None
    if 0 in counts:
        raise tokens.error("a player has no strategies.")
    return [_distinct(names, "") for names in listed or [[""] * count for count in counts]]


def _outcomes(tokens: "_Tokens", players: int) -> np.ndarray:
    outcomes = [[0.0] * players]  # outcome 0 pays nothing
    tokens.expect("{")
    while tokens.next == "{":
        tokens.advance()
        tokens.string()
        outcomes.append([tokens.number() for _ in range(players)])
        tokens.expect("}")
    tokens.expect("}")
    return np.array(outcomes)


class _Tokens:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text, self._matches = path, text, _TOKEN.finditer(text)
        self.next, self._position = "", 0
        self.advance()

    def advance(self) -> str:
        taken, match = self.next, next(self._matches, None)
        self.next, self._position = (match[0], match.start()) if match else ("", self._position)
        return taken

    def error(self, message: str) -> InputError:
        line = self.text.count("\n", 0, self._position) + 1
        return InputError(f"{self.path}, line {line}: {message}")

    def unexpected(self, wanted: str) -> InputError:
        return self.error(f"expected {wanted} but found {shorten(self.next) if self.next else 'the end of the file'}.")

    def expect(self, brace: str) -> None:
        if self.next != brace:
            raise self.unexpected(f"'{brace}'")
        self.advance()

    def string(self) -> str:
        if len(self.next) < 2 or not self.next.startswith('"'):
            raise self.unexpected("a name in double quotes")
        return re.sub(r'\\(["\\])', r"\1", self.advance()[1:-1])

    def strings(self) -> list[str]:
        self.expect("{")
        names = []
        while self.next != "}":
            names.append(self.string())
        self.advance()
        return names

    def whole(self, what: str, low: int, high: int) -> int:
        if not (re.fullmatch("[0-9]{1,19}", self.next) and low <= int(self.next) <= high):
            raise self.unexpected(f"{what} from {low} to {high:,}")
        return int(self.advance())

    def number(self) -> float:
        parts = plain_minus(self.next).split("/")
        if len(parts) <= 2 and all(len(part) < 400 and _NUMBER.fullmatch(part) for part in parts):
            numerator, denominator = float(parts[0]), float(parts[1]) if len(parts) == 2 else 1.0
            if denominator and math.isfinite(denominator) and abs(numerator / denominator) < 1e300:
                self.advance()
                return numerator / denominator
        raise self.unexpected("a finite payoff such as 3, -0.5 or 2/7")
