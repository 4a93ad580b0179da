"""Rolling betas in vectorised NumPy: 5,000 stocks, 284 windows of 60 months, 14 factors.

usage: rolling.py gaps|complete [STOCKS]   prints JSON

With gaps, 3% of returns are missing and a window needs 48 of them, so each stock has its own
moments. With complete data, all stocks share one projection in each window.
"""

from __future__ import annotations

import json
import sys
import time

import numpy as np

PERIODS, FACTORS, WINDOW, LEAST = 343, 14, 60, 48


def noise(stream: int, rows: int, columns: int) -> np.ndarray:
    """Uniform on (-0.5, 0.5), by a hash that bench/internal/market repeats, so that both get the same data."""
    x = np.arange(rows * columns, dtype=np.uint32) * np.uint32(3) + np.uint32(stream)
    for _ in range(3):
        x = (x ^ (x >> np.uint32(16))) * np.uint32(0x45D9F3B)
    return (x / 2.0**32 - 0.5).reshape(rows, columns)


def complete(r: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Windows x factors x stocks."""
    windows = np.lib.stride_tricks.sliding_window_view(z, WINDOW, axis=0)
    projections = np.linalg.solve(windows @ windows.transpose(0, 2, 1), windows)[:, 1:]
    beta = np.empty((len(windows), FACTORS, r.shape[1]))
    for w, projection in enumerate(projections):
        np.matmul(projection, r[w:w + WINDOW], out=beta[w])
    return beta


def with_gaps(r: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Windows x stocks x factors."""
    p, seen, r = z.shape[1], (~np.isnan(r)).astype(float), np.nan_to_num(r)
    zz = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
    beta = np.full((len(z) - WINDOW + 1, r.shape[1], FACTORS), np.nan)
    for w in range(len(beta)):
        rows = slice(w, w + WINDOW)
        enough = seen[rows].sum(axis=0) >= LEAST
        moments = (seen[rows][:, enough].T @ zz[rows]).reshape(-1, p, p)
        beta[w, enough] = np.linalg.solve(moments, (r[rows][:, enough].T @ z[rows])[:, :, None])[:, 1:, 0]
    return beta


def main(job: str, stocks: int = 5000) -> None:
    z = np.column_stack([np.ones(PERIODS), 0.1 * noise(0, PERIODS, FACTORS)])
    r = 0.4 * noise(1, PERIODS, stocks)
    if job == "gaps":
        r[noise(2, PERIODS, stocks) > 0.47] = np.nan
        r[[0, -1]] = 0.01  # every life spans the sample
    started = time.perf_counter()
    beta = with_gaps(r, z) if job == "gaps" else complete(r, z)
    seconds = time.perf_counter() - started
    print(json.dumps({"estimate": [np.nansum(beta**2)], "seconds": {"estimate": seconds}}))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
