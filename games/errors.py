"""The error that bad input raises, and the wording of "did you mean"."""

import difflib
from collections.abc import Iterable

_MOST_NAMES_LISTED = 20


class InputError(ValueError):
    """A request that cannot be served. The message names the cause and the remedy."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among `known`, with the closest match."""
    names = list(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""
    listed = ", ".join(names[:_MOST_NAMES_LISTED]) + (", ..." if len(names) > _MOST_NAMES_LISTED else "")
    choices = f" Choose from: {listed}." if names else " There are none to choose from."
    return InputError(f"Unknown {kind} '{name}'.{hint}{choices}")
