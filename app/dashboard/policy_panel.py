"""The controls of the policy: what the market levies by itself, taxes and subsidies, and all other instruments."""

from functools import partial
from typing import Any

import solara

from ...environments.economy import Economy
from ...environments.measures import CONSUMERS
from ...environments.policy import KIND_OF_OPTION, ON_DECISIONS, TO_PLAYERS, Instrument
from ...environments.policy_notes import OwnInstrument, overlaps, own_instruments
from ...experiments.output.plots.style import readable
from ...experiments.output.vocabulary import capitalized
from .choices import Choices, level_text, span_text, value_text
from .levers import bounded_decisions, present_flows
from .live_charts import UNDESCRIBED
from .session import Session
from .widgets import Choice, Field

_KINDS = {
    "permits": ("Tradable permits", "total"),
    "fine": ("Fine on detection", "amount"),
    "rebate": ("Rebate of the revenue", "share returned"),
    "cap": ("Cap on a decision", "highest level"),
    "mandate": ("Floor or required choice", "lowest level"),
    "lump-sum": ("Lump sum", "amount"),
    "tax": ("Tax on some players or rounds", "rate"),
    "subsidy": ("Subsidy for some players or rounds", "rate"),
    "damage": ("Harm to count in welfare", "harm a unit"),
}
_OPTIONS = {"free": "share given free", "chance": "chance of detection", "cost": "cost of checking"}
_MOST_MEMBERS_LISTED = 8


@solara.component
def TaxPanel(session: Session) -> None:
    """The market's own levies at their present levels, and a tax and a subsidy for each flow."""
    choices, messages = session.choices.value, session.messages.value
    market = choices.base.economy.market
    flows = solara.use_memo(lambda: present_flows(choices.base.economy), [choices.base])
    owns = own_instruments(market)
    with solara.Div(classes=["fields"]):
        solara.Text("Per unit, from the next round on. 40..0/1:10 is a ramp over rounds 1 to 10.", classes=["help"])
        for name in (name for name in choices.changed if all(own.parameter != name for own in owns)):
            _Changed(session, name).key(f"changed {name}")
        for flow in flows:
            with solara.Div(classes=["fields"]).key(flow):
                solara.Text(_flow_title(flow, market.flows[flow]), classes=["flow"])
                on_flow = [own for own in owns if own.flow == flow]
                for own in on_flow:
                    _Own(session, own).key(own.parameter)
                with solara.Div(classes=["pair", f"flow-{list(market.flows).index(flow)}"]):
                    for kind in ("tax", "subsidy"):
                        lever, present = f"{kind}.{flow}", choices.instrument(f"{kind}.{flow}")
                        label = f"extra {kind}" if any(own.kind == kind for own in on_flow) else kind
                        text = level_text(present) + span_text(present) if present and not present.levels else ""
                        Field(label, text, partial(session.set_level, lever), error=messages.get(lever))
        for own in (own for own in owns if own.flow not in flows):
            _Own(session, own).key(own.parameter)


def _flow_title(flow: str, meaning: str) -> str:
    name = readable(flow)
    if meaning.lower().startswith(name):
        return meaning
    return name if meaning == UNDESCRIBED else f"{name}: {meaning[:1].lower()}{meaning[1:]}"


@solara.component
def _Own(session: Session, own: OwnInstrument) -> None:
    level = session.choices.value.changed.get(own.parameter, own.level)
    hint = f"The market's own {own.kind}"
    if own.parameter in session.choices.value.changed:
        hint += f"; {value_text(own.level)} without the policy"
    change, error = partial(session.set_level, own.parameter), session.messages.value.get(own.parameter)
    Field(readable(own.parameter), value_text(level), change, hint, error=error)


@solara.component
def _Changed(session: Session, name: str) -> None:
    choices = session.choices.value
    hint = f"Part of the policy; {value_text(choices.base.economy.market.parameters.as_dict()[name])} without it"
    error = session.messages.value.get(name)
    Field(readable(name), value_text(choices.changed[name]), partial(session.set_level, name), hint, error=error)


def further_instruments(choices: Choices) -> list[Instrument]:
    """Those that have no box in the `TaxPanel`."""
    return [
        instrument
        for instrument in choices.instruments
        if instrument.kind not in ("tax", "subsidy")
        or instrument.levels
        or choices.lever_of(instrument) != f"{instrument.kind}.{instrument.on}"
    ]


@solara.component
def InstrumentPanel(session: Session) -> None:
    """Each further instrument with its options, and a form to add one."""
    choices = session.choices.value
    with solara.Div(classes=["fields"]):
        for instrument in further_instruments(choices):
            lever = choices.lever_of(instrument)
            _Instrument(session, lever, instrument).key(lever)
        for sentence in overlaps(choices.instruments):
            solara.Text(sentence, classes=["doubt"])
        _NewInstrument(session).key("new")
        Field(
            "discount rate",
            value_text(choices.base.discount) if choices.base.discount else "",
            lambda text: session.set_option("discount", text or 0),
            "A round, such as 0.03, for the totals over a run",
            error=session.messages.value.get("discount"),
        ).key("discount")


@solara.component
def _Instrument(session: Session, lever: str, instrument: Instrument) -> None:
    messages = session.messages.value
    with solara.Div(classes=["fields", "instrument"]):
        with solara.Div(classes=["instrument-title"]):
            solara.Text(capitalized(readable(str(instrument))), classes=["flow"])
            solara.Button("Remove", on_click=lambda: session.set_level(lever, ""), text=True, x_small=True)
        if instrument.levels is None:
            text = level_text(instrument) + ("" if "/" in lever else span_text(instrument))
            Field(_KINDS[instrument.kind][1], text, partial(session.set_level, lever), error=messages.get(lever))
        for option in (option for option, kind in KIND_OF_OPTION.items() if kind == instrument.kind):
            value, name = getattr(instrument, option), f"{lever}.{option}"
            text = "" if value is None else value_text(value)
            Field(_OPTIONS[option], text, partial(session.set_level, name), error=messages.get(name))


@solara.component
def _NewInstrument(session: Session) -> None:
    base = session.choices.value.base
    flows = solara.use_memo(lambda: present_flows(base.economy), [base])
    form = solara.use_reactive(dict[str, str]())
    kind, decisions = form.value.get("kind", ""), bounded_decisions(base.economy)
    targets = [] if kind in TO_PLAYERS else list(decisions) if kind in ON_DECISIONS else flows
    players = _players(base.economy, kind)
    defaults = {"on": next(iter(targets), ""), "who": next(iter(players)), "level": "1" if kind == "rebate" else ""}

    def entered(name: str) -> str:
        return form.value.get(name, defaults.get(name, ""))

    def setter(name: str) -> Any:
        return lambda text: form.set(form.value | {name: text})

    def add() -> None:
        names = ["start", "end", *(option for option, own in KIND_OF_OPTION.items() if own == kind)]
        fields = {"level": entered("level")} | {name: entered(name) for name in names if entered(name)}
        who = entered("who")
        target = who if kind in TO_PLAYERS else entered("on") + (f"@{who}" if who else "")
        if session.add_instrument(f"{kind}.{target}", fields):
            form.value = {}

    with solara.Div(classes=["fields", "new-instrument"]):
        kinds = {name: title for name, (title, _) in _KINDS.items() if name in (*TO_PLAYERS, *ON_DECISIONS) or flows}
        Choice("Add an instrument", kind or None, kinds, lambda name: form.set({"kind": name}))
        if kind:
            if targets:
                Choice("On", entered("on"), {name: readable(name) for name in targets}, setter("on")).key("on")
            Choice("For", entered("who"), players, setter("who")).key("who")
            if kind == "mandate" and decisions.get(entered("on")):
                Choice("required choice", entered("level") or None, decisions[entered("on")], setter("level"))
            else:
                Field(_KINDS[kind][1], entered("level"), setter("level")).key(f"{kind} level")
            for option in (option for option, own in KIND_OF_OPTION.items() if own == kind):
                Field(_OPTIONS[option], entered(option), setter(option)).key(option)
            with solara.Div(classes=["pair"]).key(f"{kind} rounds"):
                Field("from round", entered("start"), setter("start"))
                Field("to round", entered("end"), setter("end"))
            solara.Text(session.messages.value.get("new instrument", ""), classes=["refusal"]).key("refusal")
            solara.Button("Add", on_click=add, color="primary", small=True).key("add")


def _players(economy: Economy, kind: str) -> dict[str, str]:
    roles = economy.market.roles
    names = [
        name
        for role in roles
        for name in [role.name, *map(role.member_name, range(min(role.count, _MOST_MEMBERS_LISTED)))]
    ]
    general = {"rebate": {"all": "all players", CONSUMERS: "consumers"}, "lump-sum": {}}.get(kind, {"": "everyone"})
    return general | {name: readable(name) for name in names}
