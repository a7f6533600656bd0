"""Kinetic Ising as the integers that glauber.h reads."""

import numpy as np
import scipy.sparse

from mpbp.arrays import Array, Floats
from mpbp.sampling import _loops

LANES, BATCH, CHUNK, TAIL_ERROR = _loops.GLAUBER_SIZES
RANGE = 32700  # of 16 bits, less room for rounding
REACH = 8  # the exponent beyond which a chance is within TAIL_ERROR of 0 or 1
# A spin that its inertia does not keep turns up with the chance 1 / (1 + exp(-gain (field + h))).
# In 16 bits the field counts `unit`s from `lowest`, and h is `bias` of them. A rise of one is `ratio` units.
# The exponent times 2^13 is the size of their sum times `shrink` / 2^15, or if steep, up to `cap`, times `stretch`.
# Unless that size is above `far`, its rounding can move the chance by `doubt` / 2^16.
LAW = np.dtype(
    [(name, "f8") for name in ("gain", "h", "inertia", "initial")]
    + [("unit", "f4"), ("ratio", "f4"), ("lowest", "i2"), ("bias", "i2")]
    + [(name, "u2") for name in ("cap", "stretch", "shrink", "far", "doubt", "kept", "moving")],
    align=True,
)


class Glauber:
    """`matrix` is CSR [target, source]. The parameters are numbers, or one for each node."""

    def __init__(
        self, matrix: scipy.sparse.csr_array, beta: Floats, h: Floats, m0: Floats, rho: Floats, horizon: int
    ) -> None:
        self.start, self.source = (
            matrix.indptr.astype(np.int32, copy=False),
            matrix.indices.astype(np.int32, copy=False),
        )
        self.coupling, self.times, degrees = np.asarray(matrix.data, float), horizon + 1, np.diff(matrix.indptr)
        targets, gain = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees), 2 * beta

        def by_node(on_arcs: Floats) -> Floats:
            return np.bincount(targets, on_arcs, len(degrees))

        unit = np.maximum(by_node(np.abs(self.coupling)) + np.abs(h), 1e-30) / RANGE
        slope = gain * unit * 2**13
        unit *= np.maximum(np.ceil(slope), 2) / np.maximum(slope, 2)  # a steep slope must be a whole number
        slope, fine = gain * unit * 2**13, unit.copy()
        for node in np.flatnonzero(degrees > CHUNK):
            sizes = np.abs(self.coupling[self.start[node] : self.start[node + 1]])
            fine[node] = max(2 * np.add.reduceat(sizes, range(0, len(sizes), CHUNK)).max(), 1e-30) / RANGE
        rise = np.rint(2 * self.coupling / fine[targets])
        rounded = rise * fine[targets] / 2
        # The field is also rounded to a unit as `lowest`, as `bias`, after its chunks and at `cap`.
        doubt = gain * (by_node(np.abs(self.coupling - rounded)) + 3 * unit)
        stretch = np.clip(np.rint(slope), 2, 65535)

        self.rise, self.laws = rise.astype(np.int32).astype(np.int16), np.zeros(len(degrees), LAW)
        laws = self.laws
        laws["gain"], laws["h"], laws["inertia"], laws["initial"] = gain, h, rho, (1 + m0) / 2
        laws["unit"], laws["ratio"] = unit, fine / unit
        laws["lowest"], laws["bias"] = np.rint(-by_node(rounded) / unit), np.rint(h / unit)
        laws["cap"], laws["stretch"] = 65535 // stretch, stretch * (slope > 2)
        laws["shrink"] = np.minimum(slope * 2**15, 65535)
        laws["far"] = np.minimum(np.ceil((REACH + doubt) / (gain * unit + 1e-300)), 32767)
        laws["doubt"] = np.minimum(np.ceil(doubt * 2**14), 32767 - TAIL_ERROR)
        laws["kept"], laws["moving"] = 65535 * rho, 65535 * (1 - rho)

    def new_spins(self) -> Array:
        """[t, node, lane], from the start of a cache line."""
        spare = np.empty((self.times * len(self.laws) + 1) * LANES, np.uint16)
        start = -spare.ctypes.data % 64 // 2
        return spare[start : start + len(spare) - LANES].reshape(self.times, -1, LANES)

    def simulate(self, seed: Array, count: int, spins: Array, plain: bool = False) -> tuple[Array, Array]:
        """Fill in `count` replicas, and return [t, replica]: the spins that are up, and roughly the energy.

        `plain` does without AVX2.
        """
        ups, energies = np.zeros((self.times, BATCH), np.int32), np.zeros((self.times, BATCH), np.float32)
        _loops.glauber(self, seed, -(-count // LANES), spins, ups, energies, plain)
        return ups[:, :count], energies[1:, :count]

    def tally(self, spins: Array, count: int, ups: Array, changes: Array, frustration: Floats) -> None:
        """Add the counts of `tally_glauber`. The anchors are the last changes.shape[1] times."""
        used = (np.arange(BATCH) < count).reshape(-1, LANES).T @ (1 << np.arange(BATCH // LANES))
        _loops.add_glauber(self, spins, used.astype(np.uint16), ups, changes, frustration)
