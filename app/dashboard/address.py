"""A setting as the query of an address, such as `model=NAME&tax.FLOW=2`. It holds names and values, and never a file."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl, urlencode

from ...environments.files.validation import validate
from ...environments.policy import KIND_OF_OPTION, Instrument
from ...environments.setting import Setting
from ...experiments.study.levers import instrument_of, is_instrument, split_option
from ...experiments.study.sections import Simulation
from ...games.errors import InputError
from .choices import Choices, level_text, span_text, value_text
from .limits import MOST_ADDRESS_CHARACTERS
from .own_files import is_file_parameter, kind_of_network

Pairs = list[tuple[str, str]]

PAGE_KEYS = ("model", "own", "study", "edit", "tab", "charts", "missing")
_SOLARA_KEYS = ("kernelid", "modelid", "solara-no-close-beacon")
_OPTIONS = ("preset", "concept", "leader", "network", "seed", "discount")
_LISTS = ("names", "shocks", "policy")
_AGENT_OPTIONS = tuple(Simulation.model_fields.keys() - {"enabled", "steps", "replications", "rules"})
_RESERVED = {*PAGE_KEYS, *_SOLARA_KEYS, *_OPTIONS, *_LISTS, *_AGENT_OPTIONS, "rule"}


def split_query(query: str) -> tuple[dict[str, str], Pairs]:
    """The keys that say what to show, and the values of the setting."""
    if len(query) > 2 * MOST_ADDRESS_CHARACTERS:
        raise InputError(f"It is longer than {2 * MOST_ADDRESS_CHARACTERS:,} characters.")
    pairs = [pair for pair in parse_qsl(query.removeprefix("?"), True) if pair[0] not in _SOLARA_KEYS]
    seen = set()
    for key, text in pairs:
        identity = (key, text.partition("/")[2]) if is_instrument(key) else key
        if identity in seen:
            raise InputError(f"It gives '{key}' twice.")
        seen.add(identity)
    return {key: text for key, text in pairs if key in PAGE_KEYS}, [pair for pair in pairs if pair[0] not in PAGE_KEYS]


def query_text(pairs: Iterable[tuple[str, str]]) -> str:
    """Pairs as a query that a person can still read."""
    return urlencode(list(pairs), safe="/:,@=*")


def with_values(choices: Choices, pairs: Pairs) -> Choices:
    """Lay the values of an address over some choices."""
    options: dict[str, Any] = {}
    parameters, changed, rules, agents, instruments = {}, {}, {}, {}, []
    for key, text in pairs:
        prefix, dot, name = key.partition(".")
        if key in _OPTIONS:
            options[key] = kind_of_network(text) if key == "network" else text
        elif key in _LISTS:
            options[key] = _listed(key, text)
        elif key in _AGENT_OPTIONS:
            agents[key] = _table_or_text(key, text)
        elif prefix == "rule":
            rules[name or "*"] = _table_or_text(key, text)
        elif is_instrument(key):
            instruments.append((key, text))
        elif prefix == "policy":
            changed[_parameter(choices, name)] = text
        else:
            parameters[_parameter(choices, name if dot and prefix == "set" else key)] = text
    setting = Setting.of(choices.base, parameters=parameters or None, **options)
    checked = validate(Simulation, {**choices.agent_options, **agents, "rules": rules or None}, "The agents' options")
    choices = replace(
        choices,
        base=replace(setting, policy=()),
        instruments=choices.instruments + setting.policy,
        changed={**choices.changed, **changed},
        agent_rules={**choices.agent_rules, **rules},
        agent_options={name: value for name, value in checked.options().items() if name != "rules"},
        preset=None if parameters else options.get("preset", choices.preset),
    )
    for lever, text in sorted(instruments, key=lambda pair: split_option(pair[0])[1] is not None):
        if split_option(lever)[1] or not text:
            choices = choices.with_level(lever, text)
        else:
            choices = choices.with_instrument(instrument_of(lever, text))
    return choices


def values_of(choices: Choices) -> tuple[Pairs, list[str]]:
    """The values that restore the choices on their bare model, and the names of what an address cannot hold."""
    base, market = choices.base, choices.base.market
    network = base.network.text if base.network and base.network.recipe else None
    options = {
        "preset": choices.preset,
        "concept": base.concept if base.concept != market.concepts[0] else None,
        "leader": base.leader,
        "network": network,
        "seed": base.seed,
        "discount": base.discount,
    }
    parameters = {} if choices.preset else {f"set.{n}" if n in _RESERVED else n: v for n, v in base.parameters.items()}
    parameters |= {f"policy.{name}": value for name, value in choices.changed.items()}
    files = [key for key in parameters if is_file_parameter(market, key.rpartition(".")[2])]
    pairs = [(key, value_text(value)) for key, value in options.items() if value]
    pairs += [(key, value_text(value)) for key, value in parameters.items() if key not in files]
    pairs += [(i.lever, _instrument_text(i)) for i in choices.instruments if _fits_a_key(i)]
    others = {
        "policy": [i.model_dump(exclude_defaults=True) for i in choices.instruments if not _fits_a_key(i)],
        "shocks": [shock.model_dump(exclude_defaults=True) for shock in base.shocks],
        "names": base.names,
        **{"rule" if who == "*" else f"rule.{who}": rule for who, rule in choices.agent_rules.items()},
        **choices.agent_options,
    }
    pairs += [(key, v if isinstance(v, str) else json.dumps(v, separators=",:")) for key, v in others.items() if v]  # type: ignore[arg-type]
    missing = files + (["network"] if base.network and not network else [])
    while len(query_text(pairs)) > MOST_ADDRESS_CHARACTERS:
        longest = max(pairs, key=lambda pair: len(pair[1]))
        pairs.remove(longest)
        missing.append(longest[0])
    return pairs, missing


def _parameter(choices: Choices, key: str) -> str:
    name = choices.base.market.schema.canonical_name(key)
    if is_file_parameter(choices.base.market, name):
        raise InputError(f"'{name}' takes a file, which must be uploaded. It cannot be named.")
    return name


def _fits_a_key(instrument: Instrument) -> bool:
    return instrument.levels is None and not isinstance(instrument.who, tuple)


def _instrument_text(instrument: Instrument) -> str:
    options = {name: getattr(instrument, name) for name in KIND_OF_OPTION}
    given = "".join(f",{name}={value_text(value)}" for name, value in options.items() if value is not None)
    return level_text(instrument) + given + span_text(instrument)


def _table_or_text(key: str, text: str) -> Any:
    return _parsed(key, text) if text.startswith("{") or text in ("true", "false") else text


def _listed(key: str, text: str) -> list[Any]:
    entries = _parsed(key, text)
    if not (isinstance(entries, list) and all(isinstance(e, str if key == "names" else Mapping) for e in entries)):
        raise InputError(f"'{key}' must be a list of {'names' if key == 'names' else 'tables'}, in JSON.")
    return entries


def _parsed(key: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"'{key}' is not valid JSON.") from None
