"""Kan-Robotti-Shanken inference on the cross-sectional R², for a balanced panel."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.stats import chi2, norm

from .common import chi2_mixture_tail, long_run, standard_errors


class CrossSection:
    """Mean returns on a constant and covariances. GLS is OLS on returns whitened by their covariance."""

    def __init__(self, r: np.ndarray, f: np.ndarray, gls: bool, lags: int = 0) -> None:
        (t, n), one = r.shape, np.ones(r.shape[1])
        if gls:
            white = np.linalg.inv(np.linalg.cholesky(np.cov(r.T, bias=True)))
            r, one = r @ white.T, white @ one
        mean, fc = r.mean(0), f - f.mean(0)
        self.t, self.gls, self.lags, self.r, self.rc = t, gls, lags, r, r - mean
        self.c = np.column_stack([one, self.rc.T @ fc / t])
        self.h = np.linalg.inv(self.c.T @ self.c)
        self.lam = self.h @ self.c.T @ mean
        self.e, e0 = mean - self.c @ self.lam, mean - one * (one @ mean) / (one @ one)
        self.q0 = e0 @ e0
        self.r2 = 1 - self.e @ self.e / self.q0
        self.y = 1 - fc @ self.lam[1:]
        self.z, self.lam_t = np.pad(fc, ((0, 0), (1, 0))), self.rc @ self.c @ self.h
        shrink = (t - n - 2) / t if gls else 1
        self.u, v = shrink * self.rc @ self.e, shrink * self.rc @ e0
        self.misfit = (self.z @ self.h - gls * self.lam_t) * self.u[:, None]
        self.psi_lam = self.lam_t * self.y[:, None] + np.r_[0, self.lam[1:]] + self.misfit
        self.psi_r2 = (gls * self.u**2 - 2 * self.u * self.y + (1 - self.r2) * (2 * v - gls * v**2)) / self.q0
        d = block_diag(1, fc.T @ fc / t)
        self.gamma = d @ self.lam
        psi_gamma = self.psi_lam @ d + self.z * (1 - self.y)[:, None] - np.r_[0, self.gamma[1:]]
        self.se_lam, self.se_gamma = standard_errors(self.psi_lam, lags), standard_errors(psi_gamma, lags)
        self.se_r2 = standard_errors(self.psi_r2, lags)[0]

    def _gain_p(self, gain: float, psi: np.ndarray) -> float:
        """p for the R² that the last coefficients add; psi has their columns alone."""
        k = psi.shape[1]
        weights = np.linalg.eigvals(np.linalg.solve(self.h[-k:, -k:], long_run(psi, self.lags))).real
        return chi2_mixture_tail(self.t * gain * self.q0, weights)

    def p_zero(self) -> float:
        return self._gain_p(self.r2, (self.lam_t + self.misfit)[:, 1:])

    def errors(self, centred: bool) -> tuple[np.ndarray, np.ndarray]:
        """Pricing errors and their series, in a basis of the N - K - 1 directions that the model leaves."""
        basis = null_space(self.c.T)
        return self.e @ basis, (self.rc if centred else self.r) @ basis * self.y[:, None]

    def p_one(self) -> float:
        e, series = self.errors(centred=True)
        return chi2_mixture_tail(self.t * e @ e, np.linalg.eigvalsh(long_run(series, self.lags)))


def _wald_p(x: np.ndarray, psi: np.ndarray, lags: int) -> float:
    return float(chi2.sf(len(psi) * x @ np.linalg.solve(long_run(psi, lags), x), len(x)))


def nested(r: np.ndarray, shared: np.ndarray, extra: np.ndarray, gls: bool, lags: int = 0) -> dict[str, float]:
    small, big = CrossSection(r, shared, gls), CrossSection(r, np.hstack([shared, extra]), gls, lags)
    raw, k = big.lam_t + big.lam, extra.shape[1]
    psi = (raw * big.y[:, None] + (big.z @ big.h - gls * raw) * (big.rc @ big.e)[:, None])[:, -k:]
    gain = big.r2 - small.r2
    return {"gain": gain, "p": big._gain_p(gain, psi), "p_wald": _wald_p(big.lam[-k:], psi, lags)}


def non_nested(r: np.ndarray, shared: np.ndarray, only_a: np.ndarray, only_b: np.ndarray,
               gls: bool, lags: int = 0) -> dict[str, float]:
    a, b = (CrossSection(r, np.hstack([shared, own]), gls) for own in (only_a, only_b))
    k = 1 + shared.shape[1]
    own, psi = np.r_[a.lam[k:], b.lam[k:]], np.hstack([a.psi_lam[:, k:], b.psi_lam[:, k:]])
    (ea, ga), (eb, gb) = a.errors(centred=False), b.errors(centred=False)
    se = standard_errors(a.psi_r2 - b.psi_r2, lags)[0]
    return {"difference": a.r2 - b.r2, "p_same_sdf": _wald_p(own, psi, lags),
            "p_both_correct": _wald_p(np.r_[ea, eb], np.hstack([ga, gb]), lags),
            "p_normal": 2 * norm.sf(abs(a.r2 - b.r2) / se)}
