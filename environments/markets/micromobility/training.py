"""Train the two branches one after the other, and multiply their answers. Needs torch."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from . import features
from .network import Branch
from .task import Forecast, ForecastTask

_VALIDATION_SHARE = 0.15
_FEWEST_ORIGINS = 72
_FLAT_EPOCHS_BEFORE_HALVING = 5
_SEQUENCES_AT_ONCE = 8192

Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
"""From (origins, zones) outputs and counts to the loss of each."""


def network_forecast(task: ForecastTask, counts: Floats) -> Forecast:
    """Fit on the (hours, zones) counts before the first forecast, and forecast every held-out hour."""
    city, sizes = task.city, task.training
    first = features.first_origin(task.horizon, sizes.window_hours)
    task.require_history(first + task.horizon + _FEWEST_ORIGINS, "forecaster = network")
    known = counts[: task.fitted_hours]
    if not known.any():
        raise InputError("forecaster = network has no trips to learn from before the held-out days.")
    labels, modularity = features.communities(city.zones, city.trips[city.trips[:, 0] < len(known), 1:], task.seed)
    propagation, scale = features.propagation(city.zones, city.borders), float(known[known > 0].mean())
    # A graph convolution averages a zone with its neighbours. On one scale for all, busy zones drown out quiet ones.
    scales = features.zone_scales(known) if sizes.count_scale == "zone" else np.full(city.zones, scale)
    examples = _Examples(task, (counts / scales).astype(np.float32), counts.astype(np.float32))
    units = torch.tensor(scales).float()
    origins = np.arange(first, len(known) - task.horizon)
    held_out = np.arange(task.start, city.hours) - task.horizon
    losses: dict[str, Loss] = {
        "activity": activity_loss,
        "size": lambda output, count: size_loss(output * units, count, sizes.size_weight, known) / scale**2,
    }
    outputs, fit = {}, {}
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(task.seed)
        for name, loss in losses.items():
            branch = Branch(sizes, propagation, labels)
            fit[name] = _train(branch, loss, examples, origins)
            with torch.no_grad():
                outputs[name] = torch.cat([examples.outputs(branch, part) for part in examples.parts(held_out)])
    expected = torch.relu(torch.sigmoid(outputs["activity"]) * outputs["size"] * units)
    return Forecast(expected.double().numpy(), {"communities": int(labels.max()) + 1, "modularity": modularity, **fit})


def activity_loss(log_odds: torch.Tensor, count: torch.Tensor) -> torch.Tensor:
    """Cross-entropy of whether there was any trip."""
    return torch.nn.functional.binary_cross_entropy_with_logits(log_odds, (count > 0).float(), reduction="none")


def size_loss(size: torch.Tensor, count: torch.Tensor, weighting: str, history: Floats) -> torch.Tensor:
    """Weighted squared error where there was a trip."""
    demand = {"history": torch.tensor(history.mean(axis=0)).float(), "target": count, "none": torch.ones(())}[weighting]
    return (count > 0) * demand.sqrt() * (size - count) ** 2


@dataclass
class _Examples:
    """Inputs are cut out of the counts on demand: stored, they would take 336 times the memory."""

    task: ForecastTask
    scaled: Floats
    counts: Floats

    def parts(self, origins: Ints) -> list[Ints]:
        size = max(1, _SEQUENCES_AT_ONCE // self.task.city.zones)
        return [origins[at : at + size] for at in range(0, len(origins), size)]

    def outputs(self, branch: Branch, origins: Ints) -> torch.Tensor:
        lags = features.lagged(self.scaled, origins, self.task.horizon, self.task.training.window_hours)
        calendar = features.calendar(origins, self.task.city.first_weekday)
        return branch(torch.tensor(lags), torch.tensor(calendar).float())

    def total(self, branch: Branch, loss: Loss, origins: Ints) -> torch.Tensor:
        """The loss, averaged over zones and summed over origins."""
        return loss(self.outputs(branch, origins), torch.tensor(self.counts[origins + self.task.horizon])).mean(1).sum()


def _train(branch: Branch, loss: Loss, examples: _Examples, origins: Ints) -> dict[str, Any]:
    """Leave the branch with the weights that did best on the last origins, which it is not trained on."""
    sizes = examples.task.training
    training, validation = np.split(origins, [round(len(origins) * (1 - _VALIDATION_SHARE))])
    adam = torch.optim.Adam(branch.parameters(), lr=sizes.learning_rate, weight_decay=sizes.weight_decay)
    rng = np.random.default_rng([examples.task.seed, 3])
    history: list[float] = []
    best, weights, flat = math.inf, deepcopy(branch.state_dict()), 0
    while len(history) < sizes.max_epochs and flat < sizes.patience:
        branch.train()
        for batch in np.split(rng.permutation(training), range(sizes.batch_size, len(training), sizes.batch_size)):
            adam.zero_grad()
            for part in examples.parts(batch):
                (examples.total(branch, loss, part) / len(batch)).backward()
            adam.step()
        branch.eval()
        with torch.no_grad():
            history.append(
                sum(float(examples.total(branch, loss, p)) for p in examples.parts(validation)) / len(validation)
            )
        if not math.isfinite(history[-1]):
            raise InputError(f"The network's training diverged in epoch {len(history)}. Lower learning_rate.")
        flat += 1
        if history[-1] < best:
            best, weights, flat = history[-1], deepcopy(branch.state_dict()), 0
        elif flat % _FLAT_EPOCHS_BEFORE_HALVING == 0:
            adam.param_groups[0]["lr"] /= 2
    branch.load_state_dict(weights)
    return {"epochs": len(history), "stopped_early": flat >= sizes.patience, "validation_loss": history}
