"""Decodes the rows of a compact file, following compact.md. All are decoded at once, so this suits small files."""

import struct

import numpy as np
from absfile import Index, require
from constants import Kind
from numpy.typing import NDArray
from panels import blocks, panels

SHAPE, MAP, CODES = 21, 22, 23
GROUP = 8
Floats = NDArray[np.float64]


def numbers(bits: NDArray[np.uint8], width: int) -> NDArray[np.int64]:
    """Reads the last axis as numbers of `width` bits each, with the lowest bit first."""
    return np.asarray(bits.reshape(*bits.shape[:-1], -1, width) @ (1 << np.arange(width, dtype=np.int64)))


def hadamard(rows: Floats) -> Floats:
    size = rows.shape[1]
    if size == 1:
        return rows
    first, second = hadamard(rows[:, : size // 2]), hadamard(rows[:, size // 2 :])
    return np.asarray(np.hstack([first + second, first - second]) / np.sqrt(2))


class AnyIndex(Index):
    """An index that may be compact. `rows` then gives estimates, in the user's own axes."""

    def _read_rows(self) -> None:
        if not self.is_compact:
            return super()._read_rows()
        self.seeds, self._padded = np.empty(0, np.uint32), self.dim + -self.dim % 16
        id_bits = np.unpackbits(self.section(Kind.IDS), count=self.count * self._id_bits, bitorder="little")
        self.ids = numbers(id_bits, self._id_bits).astype(np.uint32) if self.count else np.empty(0, np.uint32)
        self._id_order = np.argsort(self.ids)
        self.ceilings = {k: recall for recall, k in struct.iter_unpack("<dI4x", self.section(Kind.CEILINGS).data)}
        self._read_codebook()
        self._vectors = self._rotated_back(self._estimates()).astype(np.float32)
        return None

    def _read_codebook(self) -> None:
        book = self.section(Kind.CODEBOOK)
        self._unit, self._reflections = struct.unpack_from("<fI", book.data)
        self._steps = book[8 : 8 + 4 * self._padded].view("<f4")
        self._allocations = book[8 + 4 * self._padded :].reshape(-1, self._padded // GROUP)

    def _estimates(self) -> Floats:
        m, region_panels, cell_panels, _ = struct.unpack("<4I", self.section(SHAPE).data)
        width = self.dim + (self.metric == "ip")
        lengths = [n * (128 + 16 * m) for n in (region_panels, cell_panels)]
        lengths += [4 * (width + -width % 16), 4 * (16 * region_panels + 1)]
        _, centre_panels, mean, _, cells = np.split(self.section(MAP), np.cumsum(lengths))
        centres, scanned = panels(centre_panels, m), blocks(self.section(CODES), m)
        spans, further = np.split(self.section(Kind.FURTHER_BITS), [8 * 16 * cell_panels])
        rows = np.zeros((self.count, self._padded))
        for cell, (first, count, _) in enumerate(struct.iter_unpack("<IIf", cells.data)):
            if count:
                start, allocation = divmod(int(spans.view("<u8")[cell]), 65536)
                require(first + count <= self.count and allocation < len(self._allocations), f"bad cell {cell}")
                nodes = slice(first, first + count)
                places = self._places((scanned.values[nodes] + 3) // 2, further[start:], self._allocations[allocation])
                rows[nodes] = scanned.slopes[nodes, None] * self._steps * places / (1 - 0.375 * places**2)
                rows[nodes, :m] += centres.values[cell] * centres.slopes[cell] / 2
        rows = self._unit * (rows + mean.view("<f4")[: self._padded])
        return np.asarray(np.where(scanned.slopes[: self.count, None] == 0, 0, rows))

    def _places(self, leading: NDArray[np.int64], further: NDArray[np.uint8], allocation: NDArray[np.uint8]) -> Floats:
        """The middle of each level of one cell's rows, on a line from -1 to 1."""
        (count, m), bits = leading.shape, np.repeat(allocation, GROUP).astype(np.int64)
        levels = np.pad(leading, ((0, 0), (0, self._padded - m)))
        stored = bits - 2 * (np.arange(self._padded) < m)
        row_bytes = (int(stored[: self.dim].sum()) + 7) // 8
        require(count * row_bytes <= len(further), "a cell lies beyond the further bits")
        stream = np.unpackbits(further[: count * row_bytes].reshape(count, row_bytes), axis=1, bitorder="little")
        for first in range(0, self.dim, GROUP):
            axes = slice(first, min(first + GROUP, self.dim))
            for left in range(stored[first], 0, -4):
                digit = min(left, 4)
                digits, stream = np.hsplit(stream, [digit * (axes.stop - first)])
                levels[:, axes] = levels[:, axes] << digit | numbers(digits, digit)
        return np.asarray((levels + 0.5) * 2.0 ** (1 - bits) - 1)

    def _rotated_back(self, rows: Floats) -> Floats:
        window = 1 << self.dim.bit_length() - 1 if self.dim >= 16 else 0
        *floats, rest = np.split(self.section(Kind.AXES), 4 * np.cumsum([self._padded, 3 * window, self._reflections]))
        origin, signs, factors = (it.view("<f4") for it in floats)
        values, end = (rest.view("<u2").astype("<u4") << 16).view("<f4"), len(rest) // 2
        for number in reversed(range(self._reflections)):
            first = number // GROUP * GROUP
            vector, end = values[end - (self._padded - first) : end], end - (self._padded - first)
            rows[:, first:] -= factors[number] * np.outer(rows[:, first:] @ vector, vector)
        starts = (0, self.dim - window, (self.dim - window) // 2) if window else ()
        for start, own in reversed(list(zip(starts, np.split(signs, 3), strict=False))):
            rows[:, start : start + window] = hadamard(rows[:, start : start + window]) * own
        return np.asarray(rows + origin)[:, : self.dim]
