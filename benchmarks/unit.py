"""The unit of every benchmark: U, one LAPACK zgesv of a 128 x 128 matrix on one thread."""

import statistics
import time

import numpy as np
from scipy.linalg.lapack import zgesv
from threadpoolctl import ThreadpoolController

_MATRIX = np.asfortranarray(np.random.default_rng(0).standard_normal((128, 256)).view(complex))
_POOLS = ThreadpoolController()


def unit(repeats: int = 41) -> float:
    """The seconds in one U now. It drifts on a shared machine, so take it beside what you time."""
    times = []
    with _POOLS.limit(limits=1):
        for _ in range(repeats):
            start = time.perf_counter()
            zgesv(_MATRIX, _MATRIX[:, :1])
            times.append(time.perf_counter() - start)
    return statistics.median(times)
