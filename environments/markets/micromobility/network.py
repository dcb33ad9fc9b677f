"""One branch of the paper's forecaster: a GRU for each zone, two graph convolutions, and a linear head. Needs torch."""

from typing import Any

import numpy as np
import torch

from ....games.arrays import Ints
from .features import LAGS
from .task import Training

_CALENDAR_COLUMNS = 5


class Branch(torch.nn.Module):
    """Gives one number for each zone and origin: the log-odds of any trip, or the count if there is one.

    Args:
        propagation: The graph convolution's SciPy matrix in COO form.
        labels: Each zone's community, counted from 0.
    """

    def __init__(self, sizes: Training, propagation: Any, labels: Ints) -> None:
        super().__init__()
        places, weights = torch.tensor(np.stack(propagation.coords)), torch.tensor(propagation.data).float()
        self.propagation = torch.sparse_coo_tensor(places, weights, propagation.shape, check_invariants=True).coalesce()
        self.labels = torch.tensor(labels)
        self.gru = torch.nn.GRU(len(LAGS[1]), sizes.gru_hidden, batch_first=True)
        self.embedding = torch.nn.Parameter(torch.randn(int(labels.max()) + 1, sizes.embedding_size))
        widths = (sizes.gru_hidden + _CALENDAR_COLUMNS + sizes.embedding_size, sizes.gcn_hidden)
        self.convolutions = torch.nn.ModuleList(torch.nn.Linear(width, sizes.gcn_hidden) for width in widths)
        self.dropout = torch.nn.Dropout(sizes.dropout)
        self.head = torch.nn.Linear(sizes.gcn_hidden, 1)

    def forward(self, lags: torch.Tensor, calendar: torch.Tensor) -> torch.Tensor:
        """(origins, zones) outputs from (zones, origins, window, 14) lags and the (origins, 5) calendar."""
        zones, origins = lags.shape[:2]
        recent = self.gru(lags.flatten(0, 1))[1].reshape(zones, origins, -1)
        community = self.embedding[self.labels][:, None].expand(-1, origins, -1)
        hidden = torch.cat([recent, calendar.expand(zones, -1, -1), community], dim=-1)
        for convolution in self.convolutions:
            mixed = torch.sparse.mm(self.propagation, hidden.flatten(1)).reshape(hidden.shape)
            hidden = self.dropout(torch.relu(convolution(mixed)))
        return self.head(hidden)[..., 0].T
