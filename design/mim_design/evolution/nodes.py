"""The node rules of density evolution.

Messages are folded distributions [2, magnitudes] (see `quantizer`). Sums are signed
distributions of odd length with 0 in the middle, given that bit 0 was sent. A sum of 0 takes
the sign of bit 0, which is right for half of all codewords: folding splits it evenly.
"""

import numpy as np

from ..arrays import Array
from ..jit import compiled

_FLOOR = 1e-14  # probabilities below this are rounding noise of the check rules


@compiled(nogil=True)
def add_message(total: Array, message: Array, values: Array) -> Array:
    """The distribution of total + phi(message), with phi's magnitudes in `values`."""
    reach = values.max()
    result = np.zeros(len(total) + 2 * reach)
    for level, value in enumerate(values):
        for wrong in range(2):
            weight = message[wrong, level]
            part = result[reach - value if wrong else reach + value :]
            for index in range(len(total)):
                part[index] += weight * total[index]
    return result


@compiled(nogil=True)
def fold(total: Array, size: int) -> Array:
    """A signed distribution as [2, size]; the last magnitude takes all that lie beyond."""
    middle = len(total) // 2
    folded = np.zeros((2, size))
    folded[:, 0] = total[middle] / 2
    for magnitude in range(1, middle + 1):
        folded[0, min(magnitude, size - 1)] += total[middle + magnitude]
        folded[1, min(magnitude, size - 1)] += total[middle - magnitude]
    return folded / folded.sum()


def tails(message: Array) -> Array:
    """The transform in which min-sum is a product.

    Row 0 is P(magnitude >= k), and row 1 the same with wrong signs counted negative.
    """
    beyond = np.cumsum(message[..., ::-1], axis=-1)[..., ::-1]
    return np.array([[1.0, 1.0], [1.0, -1.0]]) @ beyond


def from_tails(transform: Array) -> Array:
    beyond = np.array([[0.5, 0.5], [0.5, -0.5]]) @ transform
    beyond[..., :-1] -= beyond[..., 1:].copy()
    return np.maximum(beyond, 0)


def min_sum_check(message: Array, degrees: dict[int, float]) -> Array:
    """P(S | X) = sum_i rho_i P(product of signs, least magnitude of i - 1 messages)."""
    transform = tails(message / message.sum())
    return from_tails(np.sum([share * transform ** (d - 1) for d, share in degrees.items()], 0))


def sum_check(message: Array, costs: Array, degrees: dict[int, float]) -> Array:
    """P(A | X) of the QBP check: the product of signs and the sum of phi_c, as [2, sums]."""
    size = (max(degrees) - 1) * int(costs.max()) + 1
    total, mixture = np.zeros((2, size)), np.zeros((2, size))
    total[0, 0] = 1
    for degree in range(1, max(degrees) + 1):
        mixture += degrees.get(degree, 0) * total
        grown = np.zeros_like(total)
        for (right, wrong), cost in zip(message.T, costs, strict=True):
            grown[:, cost:] += (right * total + wrong * total[::-1])[:, : max(0, size - cost)]
        total = grown
    return mixture / mixture.sum()


def variable_sums(
    channel: Array, channel_values: Array, message: Array, values: Array, degrees: dict[int, float]
) -> tuple[Array, Array]:
    """P(B | X) = sum_j theta_j P(phi_ch(L) + j - 1 terms phi_v(S)), and the same with j terms."""
    total = add_message(np.ones(1), channel, channel_values)
    size = len(total) // 2 + max(degrees) * int(values.max()) + 1
    outgoing, decided = np.zeros((2, size)), np.zeros((2, size))
    for degree in range(1, max(degrees) + 1):
        before, total = total, add_message(total, message, values)
        if degree in degrees:
            outgoing += degrees[degree] * fold(before, size)
            decided += degrees[degree] * fold(total, size)
    return outgoing, decided


def llr_magnitudes(message: Array) -> Array:
    """h = log(P(right) / P(wrong)) of each magnitude, kept from falling as the magnitude rises."""
    llr = np.log((message[..., 0, :] + _FLOOR) / (message[..., 1, :] + _FLOOR))
    return np.maximum.accumulate(np.maximum(llr, 0), axis=-1)
