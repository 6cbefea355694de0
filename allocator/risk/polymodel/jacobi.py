"""Eigenvalues of hundreds of tiny symmetric matrices at once, by cyclic Jacobi rotations.

LAPACK takes them one by one. Here each rotation is made in all of them together, which vectorises.
"""

import math

import numpy as np

from allocator.arrays import Floats, bare_kernel

_MOST_SWEEPS = 30
"""Convergence is quadratic, and takes about six."""


def eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """As `numpy.linalg.eigh`, but the eigenvalues are in no order."""
    size = matrices.shape[-1]
    flat = matrices.reshape(-1, size, size)
    # The matrices on top of their eigenvectors, since columns of both are rotated alike.
    work = np.zeros((2 * size, size, len(flat)))
    work[:size], work[size:] = np.moveaxis(flat, 0, 2), np.eye(size)[..., None]
    negligible = 1e-17 * np.abs(work[:size]).max(axis=(0, 1))
    _rotate(work, negligible, np.empty(len(flat)), np.empty(len(flat)))
    values, vectors = np.diagonal(work[:size]), np.moveaxis(work[size:], 2, 0)
    return values.reshape(matrices.shape[:-1]), vectors.reshape(matrices.shape)


@bare_kernel
def _rotate(work: Floats, negligible: Floats, cos: Floats, sin: Floats) -> None:
    size, count = work.shape[1], len(cos)
    for _ in range(_MOST_SWEEPS):
        turned = 0
        for p in range(size):
            for q in range(p + 1, size):
                for i in range(count):
                    off, gap = work[p, q, i], (work[q, q, i] - work[p, p, i]) / 2
                    root, turns = math.sqrt(gap * gap + off * off), abs(off) > negligible[i]
                    tan = off / (gap + root if gap > 0 else gap - root) if turns else 0.0
                    cos[i] = 1 / math.sqrt(1 + tan * tan)
                    sin[i], turned = tan * cos[i], turned + turns
                for k in range(3 * size):
                    a = work[k, p] if k < 2 * size else work[p, k - 2 * size]
                    b = work[k, q] if k < 2 * size else work[q, k - 2 * size]
                    for i in range(count):
                        a[i], b[i] = cos[i] * a[i] - sin[i] * b[i], sin[i] * a[i] + cos[i] * b[i]
                for i in range(count):
                    work[p, q, i] = work[q, p, i] = 0.0
        if not turned:
            return
