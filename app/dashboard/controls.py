"""The side panel, generated from the market's declaration."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import reacton.ipyvuetify as v
import solara

from ...environments.networks.generators import KINDS
from ...environments.parameters import Declared
from ...environments.setting.registry import market_class, market_names, rule_classes
from ...games.coalition.formation import SHARING_RULES
from .session import Session
from .widgets import Choice, Field, Upload

_CONCEPTS = {
    "nash": "Nash: all decide at once",
    "stackelberg": "Stackelberg: a leader decides first",
    "ess": "Evolution: success is imitated",
    "joint": "Joint: all act as one firm",
    "bargaining": "Bargaining over a deal",
    "coalition": "Coalitions form",
    "paper": "The paper's own solution",
}
_MOST_LEADERS_LISTED = 8
_MOST_VALUES_SHOWN = 50


@solara.component
def Controls(session: Session) -> None:
    choices, messages = session.choices.value, session.messages.value
    market = choices.base.market
    titles = {name: market_class(name).title for name in market_names()} | {market.name: market.title or market.name}
    Choice("Market", market.name, titles, session.open_market, error=messages.get("market"))
    solara.Text(market.summary, classes=["summary"])
    if market.presets:
        Choice("Scenario", choices.preset, list(market.presets), session.load_preset, error=messages.get("preset"))
    concepts = {concept: _CONCEPTS[concept] for concept in market.concepts}
    Choice(
        "How they decide",
        choices.base.concept,
        concepts,
        partial(session.set_option, "concept"),
        error=messages.get("concept"),
    )
    groups: dict[str, list[Declared]] = {}
    for entry in market.schema.declared():
        group = groups.setdefault(entry.group, [])
        if entry.name != "players":
            group.append(entry)
    opened, set_opened = solara.use_state([0])
    with v.ExpansionPanels(v_model=opened, on_v_model=set_opened, multiple=True, accordion=True, flat=True):
        with _panel("Taxes and subsidies"):
            _Policy(session)
        with _panel("Players, network and rules"):
            _Structure(session)
        for title, entries in ((title, entries) for title, entries in groups.items() if entries):
            with _panel(f"Parameters: {title.lower()}"):
                for entry in entries:
                    _Parameter(session, entry).key(f"{market.name} {entry.name}")
        with _panel("Your own files"):
            _Files(session)


@contextmanager
def _panel(title: str) -> Iterator[None]:
    with v.ExpansionPanel():
        v.ExpansionPanelHeader(children=[title])
        with v.ExpansionPanelContent(), solara.Div(classes=["fields"]):
            yield


@solara.component
def _Policy(session: Session) -> None:
    choices, messages = session.choices.value, session.messages.value
    economy = choices.base.economy
    present = solara.use_memo(lambda: set(economy.metrics(economy.start[None])), [id(economy)])
    solara.Text("Per unit. A change takes effect in the next round, even in mid-run.", classes=["help"])
    for flow, meaning in ((flow, meaning) for flow, meaning in economy.market.flows.items() if flow in present):
        solara.Text(f"{flow.replace('_', ' ')}: {meaning[0].lower()}{meaning[1:]}", classes=["flow"])
        with solara.Div(classes=["pair", f"flow-{list(economy.market.flows).index(flow)}"]):
            for lever in (f"tax.{flow}", f"subsidy.{flow}"):
                label, level = lever.partition(".")[0], _text(choices.levels.get(lever) or None)
                Field(label, level, partial(session.set_level, lever), error=messages.get(lever)).key(
                    f"{economy.market.name} {lever}"
                )


@solara.component
def _Structure(session: Session) -> None:
    choices, messages = session.choices.value, session.messages.value
    base = choices.base
    for entry in (entry for entry in base.market.schema.declared() if entry.name == "players"):
        _Parameter(session, entry).key(f"{base.market.name} players")
    recipe = base.network.recipe if base.network else None
    kinds = (
        {"": "none"}
        | {kind: kind for kind in KINDS}
        | ({base.network.text: base.network.text} if base.network and not recipe else {})
    )
    Choice(
        "Network",
        recipe.kind if recipe else base.network.text if base.network else "",
        kinds,
        session.set_network,
        error=messages.get("network"),
    )
    if recipe is not None and recipe.kind not in ("complete", "lattice", "star", "pairs", "empty"):
        Field(
            "neighbours", _text(recipe.degree), lambda text: session.set_network(f"{recipe.kind}:{text}"), "On average"
        )
    roles = [role for role in base.economy.layout.roles.values() if role.decisions]
    if base.concept == "stackelberg":
        leaders = {"": "as the market declares"} | {
            n: n for role in roles for n in map(role.member_name, range(min(role.count, _MOST_LEADERS_LISTED)))
        }
        Choice(
            "Leader",
            base.leader or "",
            leaders,
            lambda name: session.set_option("leader", name or None),
            error=messages.get("leader"),
        )
    deciders = (
        {"*": "Sharing rule"} if base.concept == "coalition" else {role.name: f"Rule of {role.name}" for role in roles}
    )
    rules = {"": "default"} | {
        name: name for name in (SHARING_RULES if base.concept == "coalition" else rule_classes())
    }
    for who, label in deciders.items() if base.concept != "bargaining" else ():
        in_use = "" if who == "*" else f"Now: {session.run.value.process.describe_rules().get(who, 'none')}"
        Choice(
            label,
            choices.agent_rules.get(who, ""),
            rules,
            partial(session.set_rule, who),
            in_use,
            messages.get(f"rule {who}"),
        ).key(who)
    Field(
        "seed",
        str(base.seed),
        partial(session.set_option, "seed"),
        "The same seed gives the same run",
        error=messages.get("seed"),
    )


@solara.component
def _Parameter(session: Session, entry: Declared) -> None:
    value = session.choices.value.base.economy.market.parameters.as_dict()[entry.name]
    label = entry.name.replace("_", " ") + (f" ({entry.symbol})" if entry.symbol else "")
    change, error = partial(session.set_parameter, entry.name), session.messages.value.get(entry.name)
    if entry.kind == "file":
        note = session.messages.value.get(f"{entry.name} note", entry.help)
        Upload(f"{label}: {Path(value).name if value else 'choose a file'}", change, error, note)
    elif entry.kind in ("choice", "switch"):
        Choice(label, value, entry.choices or {True: "yes", False: "no"}, change, entry.help, error)  # type: ignore[arg-type]
    else:
        notes = [entry.help, entry.unit and f"in {entry.unit}"]
        if entry.kind == "per-player":
            notes.append("one value, or a list")
        Field(label, _text(value), change, "; ".join(filter(None, notes)), error=error)


@solara.component
def _Files(session: Session) -> None:
    messages = session.messages.value
    uploads: dict[str, tuple[str, Any]] = {
        "game file": ("Game: TOML, CSV, xlsx or .nfg", session.open_file),
        "table": ("Table with a row for each player", partial(session.set_option, "table")),
        "network file": ("Network: edge list, adjacency table or GraphML", session.set_network),
    }
    for control, (label, on_file) in uploads.items():
        Upload(label, on_file, messages.get(control), messages.get(f"{control} note"))


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value[:_MOST_VALUES_SHOWN])) + (", ..." if len(value) > _MOST_VALUES_SHOWN else "")
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
