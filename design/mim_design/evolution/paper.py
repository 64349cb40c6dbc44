"""The designs of Kang, Cai, He, Li and Yuan (arXiv 2011.13147), from degree distributions.

Algorithm 1 gives the flooding decoders MIM-QBP and MIM-QMS, and Algorithm 2 the layered
MIM-LQMS. Like the paper, they take every bit as sent.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from ..arrays import Array
from ..channels import byte_distribution
from ..errors import InputError
from ..lag import check_lags
from ..quantizer import best_thresholds, merge, uncertainty
from ..spec import Spec
from ..tables import Tables
from . import nodes
from .ensemble import Ensemble
from .search import largest_sigma

_COARSE = 24  # cuts tried for each level of a quantizer that steers the design and is not stored
_FINE = 2048  # cuts tried for stored ones: every sum, up to 12 bits
_REMAINING = 1 / 16
_MAX_LAYERS = 128  # beyond this, the average over the layers no longer changes


class Layer(NamedTuple):
    """The variable node's tables for one pass or one layer of it."""

    channel_values: Array
    reconstruction: Array
    thresholds: Array
    decision: int


@dataclass(frozen=True)
class Step:
    """One pass: its tables, and 1 - I of the messages that it sends."""

    layers: list[Layer]
    message_uncertainty: float
    check_reconstruction: Array | None = None
    check_thresholds: Array | None = None


class Evolution:
    """Density evolution at one design noise."""

    def __init__(self, ensemble: Ensemble, spec: Spec, sigma: float, *, exact: bool = True) -> None:
        self.ensemble, self.spec, self.sigma = ensemble, spec, sigma
        self.levels = 1 << (spec.qm - 1)
        self.coarse = min(_COARSE * self.levels, 384)
        self.resolution = _FINE if exact else self.coarse
        self.top = _largest_term("qv", spec.qv or 12, max(ensemble.variable_degrees) + 1)
        # Input bytes span four times the BPSK amplitude, unless that is too coarse for small LLRs.
        self.llr_scale = max(16 * sigma**2, 4) if spec.channel == "awgn" else 8.0
        received = byte_distribution(spec.channel, sigma, 2 * self.llr_scale / sigma**2)
        self.channel_thresholds = best_thresholds(received, 1 << ((spec.qch or spec.qm) - 1))
        self.channel = merge(received, self.channel_thresholds)

    def tables(self, circulant_layers: Array | None = None) -> Tables:
        """The tables. Layer-specific ones need the block column of each circulant."""
        steps = list(self.steps())
        width = len(steps[-1].layers)
        columns = [step.layers * (width // len(step.layers)) for step in steps]
        arrays = {
            name: np.array([[getattr(layer, name) for layer in row] for row in columns])
            for name in Layer._fields
        }
        if self.spec.decoder == "qbp":
            for name in ("check_reconstruction", "check_thresholds"):
                arrays[name] = np.array([getattr(step, name) for step in steps])
        return Tables(
            sigma=self.sigma,
            llr_scale=self.llr_scale,
            channel_thresholds=self.channel_thresholds,
            groups=circulant_layers if width > 1 else None,
            schedule=self.spec.schedule_used,
            channel=self.spec.channel,
            notes={"decoder": self.spec.decoder, "method": "paper"},
            lag=self.spec.lag or 0,
            **arrays,  # type: ignore[arg-type]
        )

    def steps(self) -> Iterator[Step]:
        return self._layered() if self.spec.decoder == "lqms" else self._flooding()

    def _start(self) -> tuple[Layer, Array]:
        """Pass 0: R = L, or its best coarser form if the channel has more bits."""
        values = np.arange(1, self.channel.shape[1] + 1)
        cuts = best_thresholds(self.channel, self.levels)
        layer = Layer(values, np.zeros(self.levels, dtype=np.int64), cuts + 1, 0)
        return layer, merge(self.channel, cuts)

    def _flooding(self) -> Iterator[Step]:
        """Algorithm 1."""
        checks, qbp = self.ensemble.check_degrees, self.spec.decoder == "qbp"
        layer, message = self._start()
        cuts = np.zeros(self.levels - 1, dtype=np.int64)
        for remaining in range(self.spec.iterations_used, -1, -1):
            costs = self._check_costs(message) if qbp else None
            yield Step([layer], uncertainty(message), costs, cuts)
            if not remaining:
                return
            if costs is None:
                incoming = nodes.min_sum_check(message, checks)
            else:
                sums = nodes.sum_check(message, costs, checks)
                cuts = best_thresholds(sums, self.levels, self.resolution)
                incoming = merge(sums, cuts)[:, ::-1].copy()  # a small sum is a reliable one
            layer, message = self._design(incoming, self.resolution)

    def _layered(self) -> Iterator[Step]:
        """Algorithm 2; with layer-specific tables, its first loop alone."""
        layer, message = self._start()
        count = self.ensemble.layers
        count = count if self.spec.scope == "layer" else min(count, _MAX_LAYERS)
        messages = self._history(message, count)
        yield Step([layer], uncertainty(message))
        for _ in range(self.spec.iterations_used):
            if self.spec.scope == "layer":
                layers, _ = self._sweep(messages, None, min(self.resolution, 512))
            else:
                _, incoming = self._sweep(messages.copy(), None)
                layers = [self._design(incoming, self.resolution)[0]]
                self._sweep(messages, layers[0])
            yield Step(layers, float(np.mean([uncertainty(m) for m in messages[0]])))

    @staticmethod
    def _history(message: Array, layers: int) -> Array:
        """[latest or the one before, layers, 2, levels] after pass 0. Before it there was noise."""
        messages = np.zeros((2, layers, *message.shape))
        messages[0], messages[1, :, :, 0] = message, 0.5
        return messages

    def _hidden_layers(self, layers: int) -> int:
        """As large a share of the other layers as the lag hides of a check's other edges."""
        degrees, shares = map(np.array, zip(*self.ensemble.check_degrees.items(), strict=True))
        hidden = check_lags(degrees, self.spec.lag or 0) / np.maximum(1, degrees - 1)
        return round(float(shares @ hidden) * (layers - 1))

    def _sweep(
        self, messages: Array, given: Layer | None, resolution: int | None = None
    ) -> tuple[list[Layer], Array]:
        """Update each layer's messages in place, with the given tables or its own.

        Returns the tables and the mean check message.
        """
        layers, incomings = [], []
        latest, earlier = messages
        hidden = self._hidden_layers(len(latest))
        for index in range(len(latest)):
            stale = (index - np.arange(len(latest))) % len(latest) <= hidden
            seen = np.where(stale[:, None, None], earlier, latest)
            others, earlier[index] = np.delete(seen, index, axis=0).mean(axis=0), latest[index]
            incoming = nodes.min_sum_check(others, self.ensemble.check_degrees)
            if given is None:
                layer, latest[index] = self._design(incoming, resolution or self.coarse)
            else:
                sums, _ = self._sums(incoming, given.channel_values, given.reconstruction)
                layer, latest[index] = given, merge(sums, given.thresholds)
            layers.append(layer)
            incomings.append(incoming)
        return layers, np.mean(incomings, axis=0)

    def follow(self, tables: Tables) -> list[float]:
        """The mean I(X; R) after each pass when iteration-specific tables run layer by layer."""
        messages = self._history(self._start()[1], self.ensemble.layers)
        information = [1 - uncertainty(messages[0, 0])]
        for index in range(1, tables.iterations + 1):
            layer = Layer(*(getattr(tables, name)[index, 0] for name in Layer._fields))
            self._sweep(messages, layer)
            information.append(1 - float(np.mean([uncertainty(m) for m in messages[0]])))
        return information

    def _design(self, incoming: Array, resolution: int) -> tuple[Layer, Array]:
        """The tables for one distribution of check messages, and the outgoing one."""
        channel_llr, check_llr = nodes.llr_magnitudes(self.channel), nodes.llr_magnitudes(incoming)
        scale = self.top / max(channel_llr.max(), check_llr.max())  # top / beta
        channel_values, values = (
            np.minimum(np.floor(scale * llr + 0.5), int(self.top)).astype(np.int64)
            for llr in (channel_llr, check_llr)
        )
        sums, total = self._sums(incoming, channel_values, values)
        thresholds = best_thresholds(sums, self.levels, resolution)
        decision = decision_threshold(total) if resolution > self.coarse else 0
        layer = Layer(channel_values, values, thresholds, decision)
        return layer, merge(sums, thresholds)

    def _sums(self, incoming: Array, channel_values: Array, values: Array) -> tuple[Array, Array]:
        degrees = self.ensemble.variable_degrees
        return nodes.variable_sums(self.channel, channel_values, incoming, values, degrees)

    def _check_costs(self, message: Array) -> Array:
        """phi_c: -log tanh(LLR / 2), scaled so that a check's sum fits qc bits."""
        top = _largest_term("qc", self.spec.qc or 12, max(self.ensemble.check_degrees))
        cost = -np.log(np.tanh(np.maximum(nodes.llr_magnitudes(message), 1e-6) / 2))
        scaled = np.floor(top * cost / max(cost.max(), 1e-300) + 0.5)
        return np.clip(scaled, 1, int(top)).astype(np.int64)


def design_noise(ensemble: Ensemble, spec: Spec) -> float:
    """The largest noise at which the decoder converges by its last iteration.

    The paper does not define "converges". Here it means that the messages have lost all but a
    sixteenth of the channel's uncertainty 1 - I, not counting the edges of degree-1 bits, which
    repeat the channel for ever.
    """

    def converges(sigma: float) -> bool:
        evolution = Evolution(ensemble, spec, sigma, exact=False)
        share = _REMAINING + ensemble.variable_degrees.get(1, 0)
        goal = share * uncertainty(evolution.channel)
        return any(step.message_uncertainty <= goal for step in islice(evolution.steps(), 1, None))

    return largest_sigma(converges)


def decision_threshold(total: Array) -> int:
    """Gamma_e: the cut of the signed sum into two cells with the most information."""
    given_zero = np.concatenate([total[1, :0:-1], [total[:, 0].sum()], total[0, 1:]])
    both = np.stack([given_zero, given_zero[::-1]])
    below = np.cumsum(both, axis=1) - both
    above = np.cumsum(both[:, ::-1], axis=1)[:, ::-1]
    cells = np.stack([below, above])
    cost = -xlogy(cells, cells / (cells.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=(0, 1))
    cuts = np.flatnonzero(cost <= cost.min() * (1 + 1e-9) + 1e-12) - (total.shape[1] - 1)
    return int(cuts[abs(cuts).argmin()])  # of equally good cuts, the one nearest to 0


def _largest_term(name: str, bits: int, terms: int) -> float:
    top = ((1 << (bits - 1)) - 1) / terms
    if top < 1:
        least = terms.bit_length() + 1
        raise InputError(f"{name} = {bits} cannot hold a sum of {terms} terms: use {least} or more")
    return top
