"""Where one browser tab is: on the start page, in the editor, or at a market; and the address that leads back there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import solara

from ...environments.files.reading import reading
from ...environments.language.gallery import gallery_names, gallery_path
from ...environments.setting import Setting
from ...environments.setting.registry import market_names, model_names
from ...experiments.output.wording import listing
from ...experiments.study.study import read_study, shipped_studies
from ...games.errors import InputError, unknown_name
from .address import query_text, split_query, values_of, with_values
from .choices import Choices
from .live_charts import Catalogue
from .own_files import is_file_parameter, open_uploaded, typed_game
from .session import Session, is_same
from .uploads import Upload, Uploads, explained

TABS = {
    "answer": "Answer",
    "run": "Run",
    "solutions": "Solutions",
    "regime-map": "Regime map",
    "best-policy": "Best policy",
    "download": "Download",
}
DRAFT = "draft"


@dataclass(frozen=True)
class Place:
    """What the page shows.

    Attributes:
        view: "start", "editor" or "market"; empty until the browser has told its address.
        entry: Counts the moves that the browser's Back button should undo.
        refused: The query that could not be opened. It stays in the address, to be mended there.
    """

    view: str = ""
    session: Session | None = None
    notice: str = ""
    entry: int = 0
    refused: str | None = None


class Visit:
    """`served` is what the server was started with, and what an address without a model stands for.

    Attributes:
        draft: The editor's text.
        example: The gallery model that the draft is, until it is changed.
        own_text: The last draft that was no example, so that a look at an example does not lose it.
        typed: The typed model that was last opened as a market. The browser keeps it, and `own_text`, over a reload.
    """

    def __init__(self, served: Setting | None = None) -> None:
        self._served, self.uploads = served, Uploads()
        self.place = solara.Reactive(Place(), equals=is_same)
        self.draft, self.example, self.typed = solara.Reactive(""), solara.Reactive(""), solara.Reactive("")
        self.own_text, self.busy = solara.Reactive(""), solara.Reactive(False)

    def arrive(self, query: str, kept: Mapping[str, str] | None = None) -> None:
        """Show what an address says, after a reload, a link, or the Back button."""
        if kept is not None:
            self.own_text.value, self.typed.value = kept.get("draft") or "", kept.get("typed") or ""
        entry = self.place.value.entry
        try:
            self.place.value = replace(self._place_of(query), entry=entry)
        except Exception as error:  # anything can stand in an address
            notice = f"This address cannot be opened. {explained(error)}"
            self.place.value = Place("start", notice=notice, entry=entry, refused=query)

    def go(self, query: str) -> None:
        """Follow a link within the page."""
        self._move(lambda: self._place_of(query))

    def go_to_start(self) -> None:
        """Show the start page."""
        self._move(lambda: Place("start"))

    def open_served(self) -> None:
        """Begin where there is no address, as in a notebook."""
        self.place.value = self._place_of("")

    def close_notice(self) -> None:
        """Take the notice away."""
        self.place.value = replace(self.place.value, notice="")

    def open_files(self, uploads: Sequence[Upload]) -> None:
        """Open an uploaded study or game, with the files that it reads."""

        def opened() -> Place:
            with reading(quiet=True) as readings:
                place = self._market(open_uploaded(self.uploads, self.uploads.save(uploads)))
            return replace(place, notice=" ".join(sentence for entry in readings for sentence in entry.sentences()))

        self._move(opened)

    def open_draft(self) -> None:
        """Open the editor's text as a market."""
        name = self.example.value
        self._move(lambda: self._market(self._named(name) if name else self._typed(self.draft.value)))

    def edit(self, text: str) -> None:
        """Show a game file in the editor."""
        self.type(text)
        self._move(lambda: Place("editor"))

    def load_example(self, name: str) -> None:
        """Put a model of the gallery into the editor or, without a name, the user's own text."""
        self.draft.value = gallery_path(name).read_text("utf-8") if name else self.own_text.value
        self.example.value = name

    def type(self, text: str) -> None:
        """Take the editor's text."""
        if text != self.draft.value:
            self.example.value, self.own_text.value, self.draft.value = "", text, text

    def query(self) -> str:
        """The query that leads to what is shown."""
        place = self.place.value
        if place.refused is not None:
            return place.refused.removeprefix("?")
        if place.view == "editor":
            return query_text([("edit", self.example.value or DRAFT)])
        if place.session is None:
            return "" if self._served is None else "tab=start"
        session, choices = place.session, place.session.choices.value
        values, missing = values_of(choices)
        if choices.origin.get("own") == "served":
            missing = [key for key in missing if not self._is_as_served(choices.base, key)]
        shown = {"missing": ",".join(missing), "tab": "" if session.tab.value == "run" else session.tab.value}
        pairs = [*choices.origin.items(), *values, *((key, text) for key, text in shown.items() if text)]
        return query_text(
            pairs + ([] if session.charts.value is None else [("charts", ",".join(session.charts.value))])
        )

    def _move(self, destination: Callable[[], Place]) -> None:
        here = self.place.value
        self.busy.value = True
        try:
            self.place.value = replace(destination(), entry=here.entry + 1)
        except InputError as error:
            self.place.value = replace(here, notice=explained(error))
        finally:
            self.busy.value = False

    def _place_of(self, query: str) -> Place:
        keys, values = split_query(query)
        if "edit" in keys:
            name = "" if keys["edit"] == DRAFT else keys["edit"]
            self.load_example(name if name or self.own_text.value else _first_example())
            return Place("editor")
        names_a_model = bool(keys.keys() & {"model", "own", "study"})
        if not (names_a_model or values) and (self._served is None or keys.get("tab") == "start"):
            return Place("start")
        with reading(quiet=True):
            choices = self._root(keys)
            place = self._market(with_values(choices, values) if values else choices)
        assert place.session is not None
        _show(place.session, keys)
        if not keys.get("missing"):
            return place
        lacking = listing(keys["missing"].split(","))
        notice = f"An address cannot hold uploaded files or long lists, so this lacks: {lacking}. Upload them again."
        return replace(place, notice=notice)

    def _root(self, keys: Mapping[str, str]) -> Choices:
        """What the values of an address are laid over."""
        if "study" in keys:
            if keys["study"] not in shipped_studies():
                raise unknown_name("study", keys["study"], shipped_studies())
            study = read_study(keys["study"])
            origin = {"study": keys["study"], "model": study.model}
            if "model" not in keys:
                return Choices.of_study(study, origin=origin)
            if keys["model"] != study.model:
                raise InputError(f"The study {keys['study']} is about the model {study.model}.")
            return replace(self._named(study.model), origin=origin, study=study)
        if "model" in keys:
            return self._named(keys["model"])
        if keys.get("own") == "typed" and self.typed.value:
            return self._typed(self.typed.value)
        if self._served is not None and keys.get("own", "served") == "served":
            return _served_choices(self._served, bare="own" in keys)
        if "own" in keys:
            raise InputError("It stands for a model of someone's own, which no address holds. Open its file below.")
        raise InputError("It names no model. Begin it with model=NAME.")

    def _named(self, name: str) -> Choices:
        if name in market_names():
            return Choices(Setting.of(name), origin={"model": name})
        if name not in gallery_names():
            raise unknown_name("model", name, model_names())
        return Choices(Setting.of(name), origin={"model": name}, game_text=gallery_path(name).read_text("utf-8"))

    def _typed(self, text: str) -> Choices:
        with reading(quiet=True):
            return Choices(Setting.of(typed_game(self.uploads, text)), origin={"own": "typed"}, game_text=text)

    def _market(self, choices: Choices) -> Place:
        session = Session(choices, self.uploads)
        if choices.study is not None and not choices.has_policy:
            session.tab.value = "answer"
        if choices.origin.get("own") == "typed":
            self.typed.value = choices.game_text or ""
        return Place("market", session)

    def _is_as_served(self, base: Setting, key: str) -> bool:
        assert self._served is not None
        if key == "network":
            return base.network is self._served.network
        return key in base.parameters and base.parameters[key] is self._served.parameters.get(key)


def _show(session: Session, keys: Mapping[str, str]) -> None:
    """Open the tab and the charts that an address asks for."""
    tabs = tabs_of(session.choices.value)
    if "tab" in keys and keys["tab"] not in TABS:
        raise unknown_name("tab", keys["tab"], tabs)
    if keys.get("tab") in tabs or "model" in keys:
        session.tab.value = keys["tab"] if keys.get("tab") in tabs else "run"
    if "charts" in keys and session.run.value is not None:
        session.charts.value = names = tuple(filter(None, keys["charts"].split(",")))
        known = Catalogue(session.run.value, session.choices.value.words).charts
        if names and not known.keys() & set(names):
            raise unknown_name("chart", names[0], known)


def tabs_of(choices: Choices) -> dict[str, str]:
    """The tabs that a market has, with their titles."""
    return {tab: title for tab, title in TABS.items() if tab != "answer" or choices.study is not None}


def _served_choices(served: Setting, bare: bool) -> Choices:
    """The server's own setting. If `bare`, only its model and files, since the address gives all values."""
    files = {name: value for name, value in served.parameters.items() if is_file_parameter(served.market, name)}
    network = served.network if served.network and served.network.given else None
    name = served.market.name
    is_shipped = name in model_names() and Setting.of(name).market is served.market
    origin = {"model": name} if is_shipped and not (files or network) else {"own": "served"}
    if not bare:
        return Choices.of(served, origin=origin)
    bare_values = {"policy": (), "shocks": (), "names": None, "leader": None, "seed": 0, "discount": 0.0}
    concept = served.market.concepts[0]
    return Choices(replace(served, parameters=files, network=network, concept=concept, **bare_values), origin=origin)  # type: ignore[arg-type]


def _first_example() -> str:
    """The shortest one."""
    return min(gallery_names(), key=lambda name: len(gallery_path(name).read_text("utf-8").splitlines()))
