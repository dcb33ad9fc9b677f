"""Studies and games that come from a browser. Whatever they say, they can read only what was uploaded with them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...environments.files.text import read_text, read_toml_data
from ...environments.files.validation import split_spec
from ...environments.market import Market
from ...environments.networks.generators import KINDS
from ...environments.networks.source import is_network_file
from ...environments.setting import Setting
from ...experiments.study.study import Study, named_settings, read_study
from ...games.errors import InputError, unknown_name
from .choices import Choices
from .limits import MOST_TYPED_CHARACTERS
from .uploads import Uploads, plain_name

TYPED_NAME = "model.toml"


def kind_of_network(text: str) -> str:
    """The text, if it asks for a kind of network and cannot be taken for a file."""
    if is_network_file(text) or "/" in text or "\\" in text:
        raise InputError("A network file must be uploaded. It cannot be named.")
    if (kind := split_spec(text, first_option="degree")[0]) not in KINDS:
        raise unknown_name("network", kind, KINDS)
    return text


def is_file_parameter(market: type[Market], name: str) -> bool:
    """Whether a parameter, by its name or symbol, takes a file."""
    try:
        name = market.schema.canonical_name(name)
    except InputError:
        return False
    return any(entry.name == name and entry.kind == "file" for entry in market.schema.declared())


def typed_game(uploads: Uploads, text: str, name: str = TYPED_NAME) -> Path:
    """A typed game as a file that can be read. One that names another file is refused."""
    if len(text) > MOST_TYPED_CHARACTERS:
        raise InputError(f"The editor takes up to {MOST_TYPED_CHARACTERS:,} characters; this has {len(text):,}.")
    path = uploads.save_text(name, text)
    for parameter in _tables_named(path):
        raise InputError(
            f"{path}, parameters.{parameter}.file: a typed model cannot read files. List the numbers under `value`, "
            "or open the game file together with its tables from the start page."
        )
    return path


def open_uploaded(uploads: Uploads, paths: Sequence[Path]) -> Choices:
    """The study among some uploaded files, or else the game. The other files are what it reads."""
    documents = [path for path in paths if path.suffix.lower() == ".toml"]
    studies = [path for path in documents if "model" in read_toml_data(path)]
    games = documents or [path for path in paths if path.suffix.lower() == ".nfg"] or paths
    if len(studies or games) > 1:
        raise InputError("Choose one study or one game at a time, with the files that it reads.")
    if studies:
        return _opened_study(uploads, studies[0])
    is_typable = bool(documents) and not _tables_named(games[0]) and games[0].stat().st_size <= MOST_TYPED_CHARACTERS
    text = read_text(games[0]) if is_typable else None
    _require_tables(games[0])
    return Choices(Setting.of(games[0]), origin={"own": "typed" if is_typable else "uploaded"}, game_text=text)


def _tables_named(path: Path) -> dict[str, str]:
    parameters = read_toml_data(path).get("parameters") if path.suffix.lower() == ".toml" else None
    entries = parameters.items() if isinstance(parameters, dict) else ()
    return {name: str(entry["file"]) for name, entry in entries if isinstance(entry, dict) and "file" in entry}


def _require_tables(game: Path) -> None:
    for file in _tables_named(game).values():
        if file != plain_name(file) or not game.with_name(file).is_file():
            raise InputError(
                f"{game} reads '{file}'. Name it without a folder, and choose it together with the game file."
            )


def _opened_study(uploads: Uploads, path: Path) -> Choices:
    def uploaded(file: Path) -> str:
        if plain_name(file) not in uploads.latest:
            raise InputError(f"{path} reads {plain_name(file)}. Choose that file together with the study.")
        return str(uploads.latest[plain_name(file)])

    study = read_study(path).with_files(uploaded)
    if uploads.holds(study.model):
        _require_tables(Path(study.model))
    market = Setting.of(study.model).market
    for name, value in _levels_in(study):
        if name == "network" and isinstance(value, str) and not uploads.holds(value):
            kind_of_network(value)
        if is_file_parameter(market, name) and value not in (None, "none") and not uploads.holds(str(value)):
            raise InputError(f"{path}: '{name}' must name a file that is chosen together with the study.")
    baseline = study.compare.baseline if study.compare else None
    starts_with_policy = baseline is not None and study.scenarios and study.scenarios[0].name != baseline
    origin = {"own": "uploaded"} if uploads.holds(study.model) else {"model": study.model}
    return Choices.of_study(study, named_settings(study)[0][1] if starts_with_policy else None, origin=origin)


def _levels_in(study: Study) -> Iterator[tuple[str, Any]]:
    """Each value that some part of a study gives under some name, in tables, lists and axes alike."""

    def walk(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from walk(name if key == "values" else key, inner)
        elif isinstance(value, list | tuple):
            for inner in value:
                yield from walk(name, inner)
        else:
            yield name, value

    return walk("", study.model_dump(exclude_defaults=True, exclude={"labels", "units"}))
