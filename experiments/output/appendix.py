"""The report's assumptions, and its technical sections in a reader's words."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...environments.setting import Setting
from ..study.study import Study
from .advice import Section
from .records import parameter_rows
from .vocabulary import Vocabulary, capitalized
from .wording import assignments, cell, listing, situation

_CONCEPTS = {
    "nash": "each player decides for itself, at the same time as the others (nash)",
    "stackelberg": "some players decide first and foresee the others' replies (stackelberg)",
    "ess": "strategies spread by their success until they are stable (ess)",
    "bargaining": "the players bargain over the terms (bargaining)",
    "joint": "the players plan together for their total profit (joint)",
    "coalition": "the players form a coalition and share its gain (coalition)",
    "paper": "the players decide as the paper has them do (paper)",
}
_OWN_NAMES = ("scenario", "policy", "player", "party")


def assumptions(study: Study, settings: Sequence[Setting]) -> list[str]:
    """The model, and what the settings that were really solved have in common."""
    market, simulation = settings[0].market, study.simulation.options()
    concepts = [_CONCEPTS.get(concept, concept) for concept in dict.fromkeys(setting.concept for setting in settings)]
    sentences = [market.summary]
    if market.source:
        sentences.append(f"The model follows {market.source}, with the corrections in its manual page.")
    sentences.append(
        f"Solution concept: {concepts[0]}."
        if len(concepts) == 1
        else f"Solution concepts, by scenario: {'; or '.join(concepts)}."
    )
    sentences += situation(study.setting())
    sentences += dict.fromkeys(text for setting in settings for entry in setting.readings for text in entry.sentences())
    if simulation:
        sentences.append(f"Agents: {listing(_agent_option(name, value) for name, value in simulation.items())}.")
    units = "" if study.currency else ", in its own units"
    sentences.append(f"Seed: {study.seed}. The numbers are those of a model{units}. They are not forecasts.")
    return list(filter(None, sentences))


def parameters(settings: Sequence[Setting]) -> Section:
    """Each parameter with all the values that it takes in the settings."""
    rows = []
    for own in zip(*map(parameter_rows, dict.fromkeys(settings)), strict=True):
        values = list(dict.fromkeys(cell(row["value"]) or "none" for row in own))
        value = own[0]["value"] if len(values) == 1 else "; ".join(values)
        rows.append({"name": own[0]["name"], "value": value, "unit": own[0]["unit"], "meaning": own[0]["meaning"]})
    return Section("Parameters", rows=rows)


def reworded(words: Vocabulary, section: Section) -> Section:
    """With words for the lists of strategies and for the names of metrics. Names that the user gave stay as they are."""

    def in_words(column: str, value: Any) -> Any:
        return words.reworded(value) if isinstance(value, str) and column not in _OWN_NAMES else value

    def sentence_in_words(sentence: str) -> str:
        text = words.reworded(sentence)
        return text if text.split()[:1] == sentence.split()[:1] else capitalized(text)

    rows = [{column: in_words(column, value) for column, value in row.items()} for row in section.rows]
    return replace(section, sentences=list(map(sentence_in_words, section.sentences)), rows=rows)


def _agent_option(name: str, value: Any) -> str:
    return f"{name} ({assignments(value)})" if isinstance(value, dict) else f"{name} = {value}"
