"""Networks that turn 48 hours of scaled weather into 48 shares of capacity."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from edge.hourly.forecast import HORIZON_H

WIDTH, ATTENTION_HEADS = 32, 4
ANN7_WIDTHS = 256, 128, 64, 64, 32, 32, 16
PATCH_H = COARSE_STEP_H = 3
CELLS = {"rnn": nn.RNN, "lstm": nn.LSTM, "gru": nn.GRU}


class Ann7(nn.Module):
    """Each hour on its own."""

    def __init__(self, features: int) -> None:
        super().__init__()
        blocks = (
            nn.Sequential(nn.Linear(before, width), nn.BatchNorm1d(width), nn.ReLU())
            for before, width in pairwise((features, *ANN7_WIDTHS))
        )
        self.layers = nn.Sequential(*blocks, nn.Linear(ANN7_WIDTHS[-1], 1))

    def forward(self, hours: Tensor) -> Tensor:
        shares: Tensor = self.layers(hours.flatten(0, 1))
        return shares.reshape(hours.shape[:2])


class Inception(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        part = WIDTH // 4

        def convolution(width_h: int) -> nn.Module:
            return nn.Sequential(
                nn.Conv1d(channels, part, 1),
                nn.ReLU(),
                nn.Conv1d(part, part, width_h, padding=width_h // 2),
            )

        self.branches = nn.ModuleList(
            [
                nn.Conv1d(channels, part, 1),
                convolution(3),
                convolution(5),
                nn.Sequential(nn.MaxPool1d(3, 1, 1), nn.Conv1d(channels, part, 1)),
            ]
        )
        self.norm = nn.BatchNorm1d(WIDTH)

    def forward(self, channels: Tensor) -> Tensor:
        return torch.relu(self.norm(torch.cat([branch(channels) for branch in self.branches], 1)))


class InceptionNet(nn.Module):
    def __init__(self, features: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            Inception(features),
            Inception(WIDTH),
            Inception(WIDTH),
            nn.Conv1d(WIDTH, 1, 1),
            nn.Flatten(),
        )

    def forward(self, hours: Tensor) -> Tensor:
        shares: Tensor = self.layers(hours.transpose(1, 2))
        return shares


class Seq2Seq(nn.Module):
    """The decoder starts from the encoder's last state, and sees each hour's weather again."""

    def __init__(self, features: int, cell: str) -> None:
        super().__init__()
        self.encoder = CELLS[cell](features, WIDTH, batch_first=True)
        self.decoder = CELLS[cell](features, WIDTH, batch_first=True)
        self.output = nn.Linear(WIDTH, 1)

    def forward(self, hours: Tensor) -> Tensor:
        _, last_state = self.encoder(hours)
        states, _ = self.decoder(hours, last_state)
        shares: Tensor = self.output(states)
        return shares.flatten(1)


def transformer_layer() -> nn.Module:
    return nn.TransformerEncoderLayer(
        WIDTH, ATTENTION_HEADS, 2 * WIDTH, 0.0, "gelu", batch_first=True, norm_first=True
    )


def positions(count: int) -> nn.Parameter:
    return nn.Parameter(0.02 * torch.randn(count, WIDTH))


class PatchTransformer(nn.Module):
    """As a vision transformer, with patches of three hours."""

    def __init__(self, features: int) -> None:
        super().__init__()
        self.embed = nn.Linear(PATCH_H * features, WIDTH)
        self.positions = positions(HORIZON_H // PATCH_H)
        self.layers = nn.Sequential(
            transformer_layer(), transformer_layer(), nn.Linear(WIDTH, PATCH_H), nn.Flatten()
        )

    def forward(self, hours: Tensor) -> Tensor:
        patches = hours.reshape(-1, HORIZON_H // PATCH_H, PATCH_H * hours.shape[-1])
        shares: Tensor = self.layers(self.embed(patches) + self.positions)
        return shares


class AttentiveLstm(nn.Module):
    """Each step's state, plus its attention-weighted sum of all states."""

    def __init__(self, features: int) -> None:
        super().__init__()
        self.lstm, self.query = nn.LSTM(features, WIDTH, batch_first=True), nn.Linear(WIDTH, WIDTH)

    def forward(self, steps: Tensor) -> Tensor:
        states: Tensor = self.lstm(steps)[0]
        return states + torch.softmax(self.query(states) @ states.transpose(1, 2), -1) @ states


class Fusion(nn.Module):
    """`first` features belong to the hourly source, the last `shared` to both."""

    def __init__(self, features: int, first: int, shared: int) -> None:
        super().__init__()
        self.first, self.shared = first, shared
        self.fine, self.coarse = AttentiveLstm(first + shared), AttentiveLstm(features - first)
        self.positions = positions(HORIZON_H)
        self.to_coarse = nn.MultiheadAttention(WIDTH, ATTENTION_HEADS, batch_first=True)
        self.to_fine = nn.MultiheadAttention(WIDTH, ATTENTION_HEADS, batch_first=True)
        self.mix = transformer_layer()
        self.output = nn.Sequential(
            nn.Linear(2 * WIDTH, WIDTH), nn.LeakyReLU(), nn.Linear(WIDTH, 1), nn.Flatten()
        )

    def forward(self, hours: Tensor) -> Tensor:
        steps = slice(1, None, COARSE_STEP_H)
        fine_inputs = torch.cat([hours[..., : self.first], hours[..., -self.shared :]], -1)
        fine = self.fine(fine_inputs) + self.positions
        coarse = self.coarse(hours[:, steps, self.first :]) + self.positions[steps]
        crossed = [
            fine + self.to_coarse(fine, coarse, coarse, need_weights=False)[0],
            coarse + self.to_fine(coarse, fine, fine, need_weights=False)[0],
        ]
        mixed = self.mix(torch.cat(crossed, 1))
        own_step = HORIZON_H + torch.arange(HORIZON_H) // COARSE_STEP_H
        shares: Tensor = self.output(torch.cat([mixed[:, :HORIZON_H], mixed[:, own_step]], -1))
        return shares
