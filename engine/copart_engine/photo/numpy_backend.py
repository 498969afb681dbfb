"""Pooling and similarity search in NumPy: the reference for the same steps in torch."""

import numpy as np
from scipy import sparse

from copart_engine.records import Floats, Integers

TABLE_ENTRIES = 1 << 24  # similarities that `nearest` holds at once


class NumpyBackend:
    """The methods of `encoder.Encoder` that need no model."""

    def pool(self, cells: Floats, owners: Integers, members: Integers, weights: Floats) -> Floats:
        """An owner that has no weight gets zeros."""
        shape = int(owners.max(initial=-1)) + 1, len(cells)
        shares = sparse.csr_array((np.asarray(weights, np.float32), (owners, members)), shape)
        sums = shares @ np.asarray(cells, np.float32)
        lengths = np.linalg.norm(sums, axis=1, keepdims=True)
        return np.asarray(sums / np.maximum(lengths, 1e-12), np.float32)

    def similarities(self, queries: Floats, keys: Floats) -> Floats:
        return np.asarray(queries, np.float32) @ np.asarray(keys, np.float32).T

    def nearest(self, queries: Floats, keys: Floats, count: int) -> tuple[Floats, Integers]:
        """If there are fewer keys than `count`, there are as many columns as keys."""
        keys, count = np.asarray(keys, np.float32), min(count, len(keys))
        highest = np.empty((len(queries), count), np.float32)
        numbers = np.empty((len(queries), count), np.int64)
        if not count:
            return highest, numbers
        step = max(TABLE_ENTRIES // len(keys), 1)
        for start in range(0, len(queries), step):
            rows = slice(start, start + step)
            table = self.similarities(queries[rows], keys)
            if count == 1:
                best = table.argmax(1)[:, None]
            else:
                best = np.argpartition(table, -count, axis=1)[:, -count:]
            values = np.take_along_axis(table, best, 1)
            order = np.argsort(-values, axis=1, kind="stable")
            highest[rows] = np.take_along_axis(values, order, 1)
            numbers[rows] = np.take_along_axis(best, order, 1)
        return highest, numbers
