"""Best-reply iteration for games in which decisions take finitely many values."""

from collections.abc import Callable

import numpy as np

from .arrays import Bools, Floats


def iterate_best_replies(
    replies: Callable[[Floats], Floats], start: Floats, most_rounds: int, movers: Callable[[int], Bools] | None = None
) -> tuple[Floats, bool]:
    """Revise a profile until no reply changes it. Returns the last profile, and whether it is such a fixed point.

    Args:
        replies: From a profile to a new one, in which whoever has nothing to gain keeps its decision.
        movers: For a round's number, which decisions may change in it. Without it all may, so a profile that comes
            up twice is a cycle, and ends the iteration.
    """
    profile, visited = start, set[bytes]()
    for round_ in range(most_rounds):
        revised = replies(profile)
        if np.array_equal(revised, profile):
            return profile, True
        if movers is not None:
            profile = np.where(movers(round_), revised, profile)
            continue
        visited.add(profile.tobytes())
        profile = revised
        if profile.tobytes() in visited:
            break
    return profile, False
