"""A market's metrics, levers, players and outcomes in a reader's words, with the study's currency and units."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...environments.economy import WELFARE_PARTS, metric_descriptions
from ...environments.setting import Setting
from ...games.errors import unknown_name
from ..study.levers import is_instrument
from ..study.study import Study
from .rounding import Share, in_percent, rounded
from .wording import cell, listing

_NAMES = {
    "public_revenue": "net public revenue",
    "cost_per_unit": "public cost per unit of effect",
    "damage_avoided": "damage avoided",
    "paper_welfare": "the paper's welfare",
}
_MONEY = re.compile(r"(?:^|[_.])(?:costs?|revenue|profits?|price|welfare|surplus|spending|damage|payoff|fee)(?:_|$)")
_SHARE = re.compile(r"(?:The )?(?:mean |least )?(?:share|chance) (?:of|that)\b", re.IGNORECASE)
_TAKES_AN_ARTICLE = re.compile(r"\b(?:rate|price|share|factor|size|cycle|pool|fleet|tax|subsidy|cap|fine|score)$")
_LEVERS = {
    "tax": "tax on {}",
    "subsidy": "subsidy on {}",
    "fine": "fine on {}",
    "cap": "cap on {}",
    "mandate": "floor on {}",
    "damage": "harm counted for {}",
    "permits": "permit total for {}",
}
_LEVER_DETAILS = {
    "free": "share of free permits for {}",
    "chance": "chance of detecting {}",
    "cost": "cost of checking {}",
}
_MOST_PLAYERS_IN_A_LABEL = 4
_MOST_OUTCOMES_NAMED = 3


class Beside(float):
    """A level right above (`side` 1) or below (-1) a threshold."""

    threshold: float
    side: int

    @classmethod
    def of(cls, level: float, threshold: float, side: int) -> "Beside":
        """It counts as `level`, and reads as "just over" or "just under" the threshold."""
        beside = cls(level)
        beside.threshold, beside.side = threshold, side
        return beside


@dataclass(frozen=True)
class Vocabulary:
    """The words for one setting.

    Attributes:
        currency: A sign such as "$", which goes before an amount, or a word such as "EUR", which goes after it.
        units: By metric or lever. "money" stands for the currency, and "%" marks a share.
        labels: A study's own words for metrics, levers and players.
    """

    setting: Setting
    currency: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study) -> "Vocabulary":
        """The study's own. A unit or label for something that the market lacks is refused."""
        words = cls(study.setting(), study.currency, study.units, study.labels)
        for name in filter(str.isidentifier, [*study.units, *study.labels]):
            layout = words.setting.economy.layout
            known = [*words._descriptions, *words._parameter_units, *layout.roles, "cost_per_unit"]
            if name not in known and all(role.find(name) is None for role in layout.roles.values()):
                raise unknown_name("name under units or labels", name, known)
        return words

    def name(self, quantity: str) -> str:
        """A metric, lever, decision or payoff as a noun without an article."""
        if quantity in self.labels:
            return self.labels[quantity]
        if not re.fullmatch(r"[\w.@+/:\- ]+", quantity) or re.search(r" [-+/] ", quantity):
            return quantity.replace("_", " ")
        if is_instrument(quantity):
            return self._instrument(quantity)
        who, dot, what = quantity.rpartition(".")
        if dot and not what.isdigit():
            owner = self.player(who).removeprefix("the ")
            return f"{owner}'s share of '{what}'" if what in self._strategies else f"{owner}'s {_spaced(what)}"
        return _NAMES.get(quantity, _spaced(quantity)).removeprefix("the ")

    def noun(self, quantity: str) -> str:
        """The same within a sentence: "emissions", "the sharing rate", "the ship's payoff"."""
        name, who = self.name(quantity), quantity.rpartition(".")[0]
        if quantity in self._strategies and quantity not in self.labels:
            return f"the number who choose '{quantity}'"
        is_definite = (
            is_instrument(quantity)
            or _NAMES.get(quantity, "").startswith("the ")
            or ("'s " in name and self.player(who).startswith("the "))
            or (quantity.isidentifier() and _TAKES_AN_ARTICLE.search(name) is not None)
        )
        return f"the {name}" if is_definite and not name.startswith("the ") else name

    def heading(self, quantity: str) -> str:
        """For a column or an axis: the name, and the unit in brackets."""
        unit = self._unit(quantity)
        return f"{self.name(quantity)} ({unit})" if unit and unit != "%" else self.name(quantity)

    def is_share(self, quantity: str) -> bool:
        """Whether it runs from 0 to 1 and is best read in percent."""
        return self._unit(quantity) == "%"

    def is_physical(self, quantity: str) -> bool:
        """Whether it is a flow that is counted in units, and not in money."""
        return quantity in self.setting.market.flows and not _MONEY.search(quantity)

    def amount(self, quantity: str, value: float) -> str:
        """A value in three digits, with its unit."""
        unit = self._unit(quantity)
        if unit == "%":
            return in_percent(value)
        if self.currency and unit.startswith(self.currency):
            return self.money(value) + unit.removeprefix(self.currency)
        return f"{rounded(value)} {unit}".rstrip()

    def money(self, value: float) -> str:
        """An amount in the study's currency."""
        if not self.currency or self.currency[-1].isalpha():
            return f"{rounded(value)} {self.currency}".rstrip()
        with_cents = re.sub(r"^\d\.\d$", r"\g<0>0", rounded(abs(value)))
        return f"{'-' if value < 0 else ''}{self.currency}{with_cents}"

    def table_cell(self, quantity: str, value: Any) -> Any:
        """A value that stays a number, and knows whether it is a share."""
        return Share(value) if isinstance(value, int | float) and self.is_share(quantity) else value

    def level(self, lever: str, level: Any) -> str:
        """A lever's level. One that lies at a threshold is a `Beside`."""
        if isinstance(level, Beside):
            return f"just {'over' if level.side > 0 else 'under'} {self.amount(lever, level.threshold)}"
        if isinstance(level, bool) or not isinstance(level, int | float):
            return f"'{level}'" if isinstance(level, str) else cell(level)
        return f"{level:,}" if isinstance(level, int) and not self._unit(lever) else self.amount(lever, level)

    def policy(self, levels: Mapping[str, Any]) -> str:
        """Such as "the tax on emissions at 3 and the lump sum for the port at 562"."""
        return listing(
            f"{self.lever(lever)} {'' if isinstance(level, str) else 'at '}{self.level(lever, level)}"
            for lever, level in levels.items()
        )

    def option_name(self, levels: Mapping[str, Any]) -> str:
        """The same for a table: "tax on emissions 3, lump sum for the port 562"."""
        return ", ".join(f"{self.name(lever)} {self.level(lever, level)}" for lever, level in levels.items())

    def lever(self, lever: str) -> str:
        """A lever with its article."""
        if lever == "players" and lever not in self.labels:
            return "the number of players"
        name = self.name(lever).removeprefix("the ")
        return name if len(name.split()[0]) <= 2 else f"the {name}"  # a symbol takes no article

    def player(self, name: str) -> str:
        """A player or another party: "the port", "firm A", "Northline", "consumers"."""
        if name in self.labels:
            return self.labels[name]
        if name.startswith("every "):
            return f"the {_plural(_spaced(name.removeprefix('every ')))} together"
        *first, last = _spaced(name).split() or [name]
        if len(last) == 1 or last.isdigit():
            return f"{' '.join(first) or 'player'} {last.upper() if first else last}"
        is_a_role = name.isascii() and name.islower() and name not in ("consumers", "third parties")
        return f"the {_spaced(name)}" if is_a_role else name

    def players(self, names: Sequence[str]) -> str:
        """Several of them: "both firms", "the port and the ship", "ship 1 and 6 others"."""
        for role in self.setting.economy.layout.roles.values():
            if 1 < len(names) == role.count and list(names) == list(map(role.member_name, range(role.count))):
                return f"{'both' if role.count == 2 else f'all {role.count}'} {_plural(_spaced(role.name))}"
        if len(names) > _MOST_PLAYERS_IN_A_LABEL:
            return f"{self.player(names[0])} and {len(names) - 1} others"
        return listing(map(self.player, names))

    def outcome(self, label: str, among: Iterable[str] = ()) -> str:
        """Who chooses what, or else the label in quotes. Choices that all outcomes `among` share are left out."""
        choices = self._choices(label)
        if not choices:
            return f"'{_spaced(label)}'"
        others = [self._choices(other) for other in among if other != label]
        telling = {who: what for who, what in choices.items() if any(other.get(who) != what for other in others)}
        groups: dict[str, list[str]] = {}
        for who, what in (telling or choices).items():
            groups.setdefault(what, []).append(who)
        return listing(self._choosing(players, strategy) for strategy, players in groups.items())

    def is_a_choice(self, label: str) -> bool:
        """Whether `outcome` gives a clause for it, and not a name."""
        return bool(self._choices(label))

    def the_outcome(self, label: str, among: Iterable[str] = ()) -> str:
        """Such as "the outcome in which both firms choose 'share'"."""
        return f"the outcome {'in which ' if self.is_a_choice(label) else ''}{self.outcome(label, among)}"

    def regime(self, regime: str) -> str:
        """All the outcomes that hold at one setting, as a sweep or a search names them."""
        if regime.startswith("none"):
            return f"no stable outcome{regime.removeprefix('none')}"
        labels = regime_labels(regime)
        named = [self.outcome(label) if self.is_a_choice(label) else label for label in labels[:_MOST_OUTCOMES_NAMED]]
        if len(labels) > len(named):
            named.append(f"{len(labels) - len(named)} more")
        count = re.search(r" \(\d+ outcomes\)$", regime)
        return "; or ".join(named) + (count[0] if count else "")

    def reworded(self, text: str) -> str:
        """A technical sentence or cell, with words for the lists of strategies and the names of metrics in it."""

        def in_words(label: re.Match[str]) -> str:
            is_known = all(map(self.is_a_choice, regime_labels(label[1])))
            return f"({self.regime(label[1])})" if is_known else label[0]

        if all(map(self.is_a_choice, regime_labels(text))):
            return self.regime(text)
        text = re.sub(r"\(([^()]+)\)", in_words, text)
        known = {*self._descriptions, *_NAMES}
        return re.sub(r"(?<![\w.])\w+_\w+(?!\.?\w)", lambda n: self.name(n[0]) if n[0] in known else n[0], text)

    @cached_property
    def _descriptions(self) -> Mapping[str, str]:
        return metric_descriptions(self.setting.market)

    @cached_property
    def _parameter_units(self) -> dict[str, str]:
        return {entry.name: entry.unit for entry in self.setting.market.schema.declared()}

    @cached_property
    def _strategies(self) -> set[str]:
        return {name for _, decision, _ in self.setting.economy.layout.decisions() for name in decision.strategies}

    def _unit(self, quantity: str) -> str:
        if quantity in self.units:
            unit = self.units[quantity]
        elif is_instrument(quantity):
            unit = self._instrument_unit(quantity)
        elif quantity in self._descriptions or quantity.endswith(".payoff"):
            is_share = _SHARE.match(self._descriptions.get(quantity, "")) is not None
            unit = "%" if is_share else "money" if quantity in WELFARE_PARTS or _MONEY.search(quantity) else ""
        else:
            unit = self._parameter_units.get(quantity, "")
            unit = unit if unit.startswith("money") else ""
        return "" if unit.startswith("money") and not self.currency else unit.replace("money", self.currency)

    def _instrument_unit(self, lever: str) -> str:
        kind, flow, detail, _ = _lever_parts(lever)
        if kind == "rebate" or detail in ("free", "chance"):
            return "%"
        if kind in ("cap", "mandate", "permits"):
            return self.units.get(flow, "")
        return "money" if kind == "lump-sum" else f"money per {self.units.get(flow, 'unit')}"

    def _instrument(self, lever: str) -> str:
        kind, on, detail, who = _lever_parts(lever)
        span = re.search(r"/(\d*):(\d*)$", lever)
        rounds = f" in rounds {span[1] or 1} to {span[2] or 'the end'}" if span else ""
        if kind in ("lump-sum", "rebate"):
            return f"{'rebate' if kind == 'rebate' else 'lump sum'} for {self.player(on)}{rounds}"
        form = _LEVER_DETAILS.get(detail) or _LEVERS.get(kind, f"{kind} on {{}}")
        return form.format(self.labels.get(on, _spaced(on))) + (f" for {self.player(who)}" if who else "") + rounds

    def _choices(self, label: str) -> dict[str, str]:
        """A finite game's label as strategies by player or, where it counts many players, by their number."""
        layout, parts = self.setting.economy.layout, label.split(" #")[0].split(", ")
        counts = [re.fullmatch(r"(?:(\d+) x )?(.+)", part, re.DOTALL) for part in parts]
        strategies = {*self._strategies, "mixed"}
        if not (layout.is_finite and all(count and count[2] in strategies for count in counts)):
            return {}
        if len(parts) == layout.player_count <= _MOST_PLAYERS_IN_A_LABEL and strategies >= set(parts):
            return dict(zip(layout.names, parts, strict=True))
        return {self._choosers(count[2], count[1], len(parts)): count[2] for count in counts if count}

    def _choosers(self, strategy: str, count: str | None, groups: int) -> str:
        """The key for those who play a strategy: a lone player's name, or a phrase marked with the strategy."""
        roles = [r for r, decision, _ in self.setting.economy.layout.decisions() if strategy in decision.strategies]
        if len(roles) == 1 and roles[0].count == 1 and not count:
            return roles[0].member_name(0)
        members = _plural(_spaced(roles[0].name)) if len(roles) == 1 else "players"
        number = f"{int(count):,}" if count else "all" if groups == 1 else "some"
        return f"{number} {members}\n{strategy}"

    def _choosing(self, players: Sequence[str], strategy: str) -> str:
        counted, is_counted, _ = players[0].partition("\n")
        if len(players) == 1 and not is_counted:
            who = self.player(players[0])
            return f"{who} mixes" if strategy == "mixed" else f"{who} chooses '{strategy}'"
        who = counted if is_counted else self.players(players)
        return f"{who} mix" if strategy == "mixed" else f"{who} choose '{strategy}'"


def regime_labels(regime: str) -> list[str]:
    """The labels of the outcomes in a regime's name."""
    return re.sub(r" \(\d+ outcomes\)$", "", regime).split(" | ")


def capitalized(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def _lever_parts(lever: str) -> tuple[str, str, str, str]:
    """KIND.NAME[.DETAIL][@WHO][/START:END] without the span."""
    kind, _, rest = re.sub(r"/\d*:\d*$", "", lever).partition(".")
    on, _, who = rest.partition("@")
    name, _, detail = on.rpartition(".")
    return (kind, name, detail, who) if name and detail in _LEVER_DETAILS else (kind, on, "", who)


def _spaced(name: str) -> str:
    return name.replace("_", " ")


def _plural(noun: str) -> str:
    if re.search(r"[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return noun if noun.endswith("s") else f"{noun}s"
