"""`make bench [ROWS="name ..."]`: our speed as a ratio to a peer's, and how time and memory grow with size."""

import os
import platform
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from measure import measure


@dataclass
class Contest:
    """Two sides of one job, each a function and its arguments. Their answers may differ by `tolerance`."""

    ours: tuple[Any, ...]
    peer: tuple[Any, ...]
    target: float
    tolerance: float
    repeats: int = 5
    peer_repeats: int | None = None


# Two imitation runs differ by sampling: about 1 / sqrt(agents), and a few times that on a clustered graph.
CONTESTS = {
    "fermi-100k": Contest(("imitation.ours", 100_000, 5), ("imitation.plain_mesa", 100_000, 5), 150, 0.015, 3),
    "fermi-10k": Contest(("imitation.ours", 10_000, 20), ("imitation.egttools", 10_000, 20), 40, 0.045),
    "basins": Contest(("solvers.our_basins", 10_000), ("solvers.scipy_basins", 10_000), 200, 5e-4, 5, 1),
    "shapley-20": Contest(("solvers.our_shapley", 20), ("solvers.coopgame_shapley", 20), 2, 1e-8),
    "nucleolus-16": Contest(("solvers.our_nucleolus", 16), ("solvers.coopgame_nucleolus", 16), 1, 1e-6),
    "nucleolus-20": Contest(("solvers.our_nucleolus", 20), ("solvers.coopgame_nucleolus", 20), 1, 1e-6, 3),
    "equilibria-12": Contest(("solvers.our_equilibria", 12), ("solvers.quantecon_equilibria", 12), 1, 1e-8, 15),
    "oligopoly-50": Contest(("formulas.ours", "oligopoly", 50), ("formulas.nashopt_oligopoly", 50), 100, 1e-6, 15, 1),
    "river-basin": Contest(("formulas.ours", "basin"), ("formulas.nashopt_basin",), 100, 1e-6, 25, 3),
    "oligopoly-10k": Contest(("formulas.ours", "oligopoly", 10_000), ("formulas.sparse_newton", 10_000), 0.1, 1e-8),
    "three-stages": Contest(("formulas.command", "subsidised-chain.toml"), ("formulas.command", "port"), 1 / 3, 0, 3),
    "sweep": Contest(("scale.simulation_sweep", 1000, 2), ("scale.simulation_sweep", 1000, 1), 1.7, 0, 0),
}
# A job, its smaller size, and further arguments. It also runs at ten times that size.
GROWTH = {
    "charging-firms": ("scale.charging_firms", 100_000),
    "charging-millions": ("scale.charging_firms", 1_000_000, 20),
    "long-run": ("scale.long_run", 5_000),
    "swap-buyers": ("scale.swap_buyers", 100),
    "produce-coalitions": ("scale.produce_coalitions", 100),
    "nash-ships": ("scale.certified_nash", 20, "port", "transport_cost", 3.5, 3.7),
    "nash-offices": ("scale.certified_nash", 5, "capacity", "spot_price", 1.4, 1.6),
    "nash-buyers": ("scale.certified_nash", 20, "swap", "demand_scale", 0.5, 3),
    "sweep-points": ("scale.sweep_points", 10_000),
    "oligopoly-solved": ("formulas.solved", 10_000, "oligopoly"),
    "oligopoly-agents": ("formulas.simulated", 10_000, "oligopoly"),
    "spillovers-solved": ("formulas.solved", 10_000, "spillovers", "small-world"),
    "spillovers-agents": ("formulas.simulated", 10_000, "spillovers", "small-world"),
    "three-tiers": ("formulas.solved", 1, "three-tiers"),
    "dashboard": ("dashboard.frames", 100),
}


def run_contest(name: str, contest: Contest) -> bool:
    """Print one row, and return whether the answers agree."""
    ours = measure(contest.ours[0], contest.ours[1:], contest.repeats)
    peer = measure(contest.peer[0], contest.peer[1:], contest.peer_repeats or contest.repeats)
    agree = np.shape(ours.answer) == np.shape(peer.answer) and np.allclose(
        ours.answer, peer.answer, rtol=0, atol=contest.tolerance
    )
    ratio = peer.warm / ours.warm
    print(
        f"{name:<19} {ratio:6.3g}x (target {contest.target:.3g}x: {'met' if ratio >= contest.target else 'MISSED'})  "
        f"warm {ours.warm:.3g} s / {peer.warm:.3g} s  cold {ours.cold:.1f} s / {peer.cold:.1f} s  "
        f"peak {ours.megabytes:.0f} MB / {peer.megabytes:.0f} MB  "
        + ("answers agree" if agree else f"ANSWERS DIFFER: {ours.answer!s:.60} / {peer.answer!s:.60}"),
        flush=True,
    )
    return agree


def run_growth(name: str, job: str, size: int, *arguments: Any) -> None:
    """Print one job at two sizes, each from a cold start."""
    sides = [(count, measure(job, (count, *arguments), 0)) for count in (size, 10 * size)]
    figures = (f"{count:,}: {side.cold:.1f} s, {side.megabytes:.0f} MB ({side.answer})" for count, side in sides)
    print(f"{name:<19} {'  ->  '.join(figures)}", flush=True)


def main(names: list[str]) -> int:
    if unknown := set(names) - {*CONTESTS, *GROWTH}:
        sys.exit(f"No row is called {', '.join(unknown)}. The rows are {', '.join([*CONTESTS, *GROWTH])}.")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}. Pairs are ours / the peer's."
    )
    agreed = []
    for name in names or [*CONTESTS, *GROWTH]:
        if name in CONTESTS:
            agreed.append(run_contest(name, CONTESTS[name]))
        else:
            run_growth(name, *GROWTH[name])
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
