"""Unpacks the panels and the blocks of codes, following cells.md."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Singles = NDArray[np.float32]


class Vectors(NamedTuple):
    """The vectors of some panels or blocks."""

    slopes: Singles
    offsets: Singles
    values: NDArray[np.int64]

    def estimates(self, rounded: tuple[np.float32, NDArray[np.int64]], base: ArrayLike) -> Singles:
        products = rounded[0] * (self.values @ rounded[1]).astype(np.float32)
        return np.asarray((np.asarray(base, np.float32) + self.offsets) - self.slopes * products)


def panels(data: NDArray[np.uint8], length: int) -> Vectors:
    each = data.reshape(-1, 128 + 16 * length)
    slopes, offsets = (each[:, at : at + 64].copy().view("<f4").ravel() for at in (0, 64))
    values = each[:, 128:].reshape(len(each), -1, 16, 4).transpose(0, 2, 1, 3).reshape(-1, length)
    return Vectors(slopes, offsets, values.astype(np.int64) - 64)


def blocks(data: NDArray[np.uint8], length: int) -> Vectors:
    each = data.reshape(-1, 64 + 4 * length)
    offsets, slopes = (each[:, :64].copy().view("<u2").astype("<u4") << 16).view("<f4").reshape(-1, 2).T
    packed = each[:, 64:].reshape(len(each), -1, 16, 1, 4).transpose(0, 2, 1, 3, 4)
    levels = (packed >> np.arange(0, 8, 2)[:, None] & 3).reshape(-1, length)
    return Vectors(slopes, offsets, 2 * levels - 3)


def rounded(values: Singles) -> tuple[np.float32, NDArray[np.int64]]:
    scale = max(np.float32(1e-20), np.abs(values).max()) / np.float32(127)
    return scale, np.rint(values * (1 / scale)).astype(np.int64)
