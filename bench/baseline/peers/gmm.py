"""Efficient GMM for betas, premia and factor means together: in steps, iterated, or continuously updated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from .common import long_run


@dataclass
class Fit:
    premia: np.ndarray  # the zero-beta rate comes first, if there is one
    se: np.ndarray
    j: float
    p: float
    theta: np.ndarray  # betas asset by asset, premia, factor means


class Model:
    def __init__(self, r: np.ndarray, f: np.ndarray, zero_beta: bool = False, lags: int = 0) -> None:
        self.r, self.f, self.lags, self.c = r, f, lags, int(zero_beta)
        (self.t, self.n), self.k = r.shape, f.shape[1]
        self.z = np.column_stack([np.ones(self.t), f])
        self.premia = slice(self.n * self.k, -self.k)

    def _parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        beta = theta[:self.n * self.k].reshape(self.n, self.k)
        return np.hstack([np.ones((self.n, self.c)), beta]), theta[self.premia], theta[-self.k:]

    def moments(self, theta: np.ndarray) -> np.ndarray:
        x, lam, mu = self._parts(theta)
        e = self.r - x @ lam - (self.f - mu) @ x[:, self.c:].T
        return np.hstack([(e[:, :, None] * self.z[:, None]).reshape(self.t, -1), self.f - mu])

    def weight(self, theta: np.ndarray) -> np.ndarray:
        g = self.moments(theta)
        return np.linalg.inv(long_run(g - g.mean(0), self.lags))

    def jacobian(self, theta: np.ndarray, mass: np.ndarray) -> np.ndarray:
        """Derivative of the moments summed over periods with weights mass, which add to one."""
        x, lam, mu = self._parts(theta)
        z = (mass @ self.z)[:, None]
        zf = (self.z.T * mass) @ (self.f - mu + lam[self.c:])
        top = np.hstack([-np.kron(np.eye(self.n), zf), -np.kron(x, z), np.kron(x[:, self.c:], z)])
        return np.vstack([top, -np.eye(len(theta))[-self.k:]])

    def criterion(self, theta: np.ndarray, w: np.ndarray | None) -> float:
        g = self.moments(theta).mean(0)
        return float(self.t * g @ (self.weight(theta) if w is None else w) @ g)

    def minimise(self, theta: np.ndarray, fixed: np.ndarray | None) -> np.ndarray:
        """Gauss-Newton with step halving. Without fixed weights it is continuously updated."""
        for _ in range(2000):
            g, mass = self.moments(theta), np.full(self.t, 1 / self.t)
            mean, w = g.mean(0), self.weight(theta) if fixed is None else fixed
            if fixed is None:
                kernel = 1 - np.abs(np.arange(-self.lags, self.lags + 1)) / (self.lags + 1)
                tilt = np.convolve((g - mean) @ w @ mean, kernel, "same")
                mass = mass * (1 - tilt + tilt.mean())
            d = self.jacobian(theta, mass)
            step = np.linalg.solve(d.T @ w @ d, d.T @ w @ mean)
            if self.t * step @ d.T @ w @ mean < 1e-16:
                return theta
            while self.criterion(theta - step, fixed) > self.t * mean @ w @ mean + 1e-9:
                step = step / 2
            theta = theta - step
        raise ArithmeticError("GMM did not converge")

    def fit(self, steps: int = 2, cue: bool = False) -> Fit:
        """Weights start at the OLS two-pass estimate. Many steps give iterated GMM."""
        beta = np.linalg.lstsq(self.z, self.r, rcond=None)[0][1:].T
        lam = np.linalg.lstsq(np.hstack([np.ones((self.n, self.c)), beta]), self.r.mean(0), rcond=None)[0]
        theta = np.r_[beta.ravel(), lam, self.f.mean(0)]
        for _ in range(steps):
            w, last = self.weight(theta), theta
            theta = self.minimise(theta, w)
            if theta is last:
                break
        if cue:
            theta = self.minimise(theta, None)
        j = self.criterion(theta, None if cue else w)
        d = self.jacobian(theta, np.full(self.t, 1 / self.t))
        se = np.sqrt(np.diag(np.linalg.inv(d.T @ self.weight(theta) @ d)) / self.t)
        return Fit(theta[self.premia], se[self.premia], j, chi2.sf(j, self.n - self.k - self.c), theta)
