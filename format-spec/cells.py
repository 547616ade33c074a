"""The IVF scan, following cells.md. It scores every cell, and so needs no regions."""

import math
import struct
from typing import NamedTuple

import numpy as np
from absfile import Index, require
from numpy.typing import ArrayLike, NDArray
from panels import Singles, blocks, panels, rounded
from reader import Answer, as_query, distances, exact, nearest

TUNING, QUANTIZER, SHAPE, MAP, CODES, MEMBERS, LADDER, OUTLIERS = 5, 9, 21, 22, 23, 24, 26, 27


class CellRung(NamedTuple):
    recall: float
    k: int
    anchor_rows: int
    gap: float
    depth: int
    measured: float
    visits: float
    is_preferred: int


class Cells:
    def __init__(self, index: Index) -> None:
        self.index, self._section = index, index.section
        width, self.step = struct.unpack_from("<If", self._section(QUANTIZER).data)
        self.origins, padded = self._section(QUANTIZER)[16:].view("<f4"), width + -width % 16
        self.m, region_panels, cell_panels, block_count = struct.unpack("<4I", self._section(SHAPE).data)
        lengths = [self.m // 16 * (128 + 16 * padded), *(n * (128 + 16 * self.m) for n in (region_panels, cell_panels))]
        lengths += [4 * padded, 4 * (16 * region_panels + 1), 12 * 16 * cell_panels]
        require(len(self._section(MAP)) == sum(lengths), "bad length of the cell map")
        require(len(self._section(CODES)) == block_count * (64 + 4 * self.m), "bad length of the cell codes")
        projection, _, centres, mean, _, cells = np.split(self._section(MAP), np.cumsum(lengths[:-1]))
        self.projection, self.centres = panels(projection, padded), panels(centres, self.m)
        self.mean, self.cells = mean.view("<f4"), cells.view([("first", "<u4"), ("rows", "<u4"), ("spread", "<f4")])
        self.codes, self.members = blocks(self._section(CODES), self.m), self._section(MEMBERS).view("<u4")
        ladder, crc = self._section(LADDER).tobytes(), next(it.crc for it in index.sections if it.kind == TUNING)
        is_current = ladder[:8] == struct.pack("<Q", crc)
        self.ladder = [CellRung(*it) for it in struct.iter_unpack("<dIIfIffI4x", ladder[8:])] if is_current else []

    def rescaled(self, query: NDArray[np.float64]) -> Singles:
        point = np.zeros(len(self.origins), np.float32)
        point[: len(query)] = query if self.index.metric == "l2" else query / (np.linalg.norm(query) or 1)
        return np.asarray((point - self.origins) * (1 / np.float32(self.step)), np.float32)

    def shortlist(self, point: Singles, anchor_rows: int, gap: float, depth: int) -> list[int]:
        x = rounded(np.pad(point, (0, len(self.mean) - len(point))) - self.mean)
        projected = self.projection.estimates(x, 0)
        q = rounded(projected)
        x_square, q_square = (float(scale) ** 2 * int(whole @ whole) for scale, whole in (x, q))
        lost = max(0, x_square - float(projected @ projected)) if self.m < len(self.mean) else 0
        keys = np.maximum(0, self.centres.estimates(q, q_square + lost))
        by_key, limit = np.argsort(keys, kind="stable"), math.inf
        for anchor in by_key[np.cumsum(self.cells["rows"][by_key]) >= anchor_rows][:1]:
            limit = keys[anchor] + gap * math.sqrt(keys[anchor] * max(self.cells["spread"][anchor], keys[anchor] / 4))
        slot_keys = np.repeat(keys, (self.cells["rows"] + 15) // 16 * 16)
        estimates = np.maximum(0, self.codes.estimates(q, slot_keys))
        slots = np.flatnonzero((slot_keys <= limit) & np.isfinite(estimates))
        nodes = self.members[slots[np.argsort(estimates[slots], kind="stable")[:depth]]]
        require((nodes < self.index.count).all(), "a slot holds no row")
        return list(nodes.tolist())

    def rung(self, k: int, recall: float) -> CellRung | None:
        k = min(k, max([it.k for it in self.ladder] + [it.k for it in self.index.ladder], default=k))
        return next((it for it in self.ladder if it.k >= k and it.recall >= recall), None)

    def search(self, values: ArrayLike, k: int, recall: float) -> Answer:
        """By a scan if there is a rung for one, and else exactly."""
        query, rung = as_query(self.index, values), self.rung(k, recall)
        if rung is None:
            return exact(self.index, query, k)
        below = self.rung(max((it.k for it in self.ladder if it.k < rung.k), default=k), recall)
        gap = max(rung.gap, below.gap) if below and below.k < k < rung.k else rung.gap
        anchor_rows, depth = (math.ceil(it * max(1, k / rung.k)) for it in (rung.anchor_rows, rung.depth))
        point = self.rescaled(query)
        nodes = {*self.shortlist(point, anchor_rows, gap, depth), *self.index.starts(query.astype("<f4")).tolist()}
        if not ((point >= -0.5) & (point <= 255.5)).all():
            nodes |= set(self._section(OUTLIERS).view("<u4").tolist())
        listed = sorted(nodes)
        answer = nearest(self.index.ids[listed], distances(self.index, query, listed), k)
        return answer if len(answer) == k else exact(self.index, query, k)
