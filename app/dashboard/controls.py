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
from ...environments.policy_notes import own_instruments
from ...environments.setting.registry import market_class, market_names, rule_classes
from ...experiments.output.wording import assignments
from ...games.coalition.formation import SHARING_RULES
from .address import query_text
from .player_table import player_table
from .policy_panel import InstrumentPanel, TaxPanel, further_instruments
from .session import Session
from .visit import Visit
from .widgets import Choice, Download, Field, Upload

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
def Controls(visit: Visit, session: Session) -> None:
    choices, messages = session.choices.value, session.messages.value
    market, has_agents = choices.base.market, choices.base.economy.market.has_payoffs
    titles = {name: market_class(name).title for name in market_names()} | {market.name: market.title or market.name}
    Choice("Market", market.name, titles, lambda name: visit.go(query_text([("model", name)])))
    solara.Text(market.summary, classes=["summary"])
    if choices.game_text is not None:
        example = choices.origin.get("model")
        edit = partial(visit.go, query_text([("edit", example)])) if example else partial(visit.edit, choices.game_text)
        solara.Button("Edit the model", on_click=edit, outlined=True, small=True)
    if market.presets:
        preset = market.former_presets.get(choices.preset or "", choices.preset)
        names = {name: name.replace("-", " ") for name in market.presets}
        Choice("Scenario", preset, names, session.load_preset, error=messages.get("preset"))
    concepts = {concept: _CONCEPTS[concept] for concept in market.concepts}
    Choice(
        "How they decide",
        choices.base.concept,
        concepts,
        partial(session.set_option, "concept"),
        error=messages.get("concept"),
    )
    elsewhere = {market.schema.size_name(), *choices.changed}
    if has_agents:
        elsewhere |= {own.parameter for own in own_instruments(choices.base.economy.market)}
    groups: dict[str, list[Declared]] = {}
    for entry in (entry for entry in market.schema.declared() if entry.name not in elsewhere):
        groups.setdefault(entry.group, []).append(entry)
    opened, set_opened = solara.use_state([0, 1] if further_instruments(choices) else [1] if has_agents else [0])
    with v.ExpansionPanels(v_model=opened, on_v_model=set_opened, multiple=True, accordion=True, flat=True):
        if has_agents:
            with _panel("Permits, fines, rebates and caps"):
                InstrumentPanel(session)
            with _panel("Taxes and subsidies"):
                TaxPanel(session)
            with _panel("Players, network and rules"):
                _Structure(session)
        for title, entries in groups.items():
            with _panel(f"Parameters: {title.lower()}"):
                for entry in entries:
                    _Parameter(session, entry).key(entry.name)
        with _panel("Your own files"):
            _Files(visit, session)


@contextmanager
def _panel(title: str) -> Iterator[None]:
    with v.ExpansionPanel():
        v.ExpansionPanelHeader(children=[title])
        with v.ExpansionPanelContent(), solara.Div(classes=["fields"]):
            yield


@solara.component
def _Structure(session: Session) -> None:
    choices, messages = session.choices.value, session.messages.value
    base = choices.base
    for entry in (entry for entry in base.market.schema.declared() if entry.name == base.market.schema.size_name()):
        if entry.name not in choices.changed:
            _Parameter(session, entry).key(entry.name)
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
    deciders |= {
        who: "Rule of all" if who == "*" else f"Rule of {who}" for who in choices.agent_rules.keys() - deciders
    }
    rules = {"": "default"} | {
        name: name for name in (SHARING_RULES if base.concept == "coalition" else rule_classes())
    }
    run = session.run.value
    in_use = run.process.describe_rules() if run else {}
    for who, label in deciders.items() if base.concept != "bargaining" else ():
        chosen = choices.agent_rules.get(who, "")
        chosen = chosen if isinstance(chosen, str) else " and ".join(chosen)
        Choice(
            label,
            chosen,
            {chosen: chosen} | rules,
            partial(session.set_rule, who),
            f"Now: {in_use[who]}" if who in in_use else "",
            messages.get(f"rule {who}"),
        ).key(who)
    if choices.agent_options:
        solara.Text(f"The agents' options: {assignments(choices.agent_options)}.", classes=["help"])
    if base.shocks:
        solara.Text(f"Shocks: {'; '.join(map(str, base.shocks))}.", classes=["help"])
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
def _Files(visit: Visit, session: Session) -> None:
    messages, base = session.messages.value, session.choices.value.base
    template = solara.use_memo(lambda: player_table(base.economy.market), [base])
    Upload("Study or game: TOML, CSV, xlsx or .nfg", visit.open_files, several=True)
    if template is not None:
        Upload("Table with a row for each player", session.set_table, messages.get("table"), messages.get("table note"))
        Download("Download its template", f"{Path(base.market.name).stem}-players.csv", template)
    label = "Network: edge list, adjacency table or GraphML"
    Upload(label, session.set_network, messages.get("network file"), messages.get("network file note"))


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value[:_MOST_VALUES_SHOWN])) + (", ..." if len(value) > _MOST_VALUES_SHOWN else "")
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
