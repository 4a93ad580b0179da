"""Run the baseline on real files for the Go tests, with pandas as an independent reader.

usage: crosscheck.py < JOBS   reads a JSON list of jobs; prints a JSON list of results
"""

from __future__ import annotations

import functools
import io
import json
import re
import sys
from pathlib import Path
from typing import Any

import dapm
import everyday
import leaveout
import numpy as np
import pandas as pd
import sdf
import twopass
from peers import jobs


def by_month(table: pd.DataFrame) -> pd.DataFrame:
    """Index the table by YYYY-MM, from dates such as 196307 and 1963-07-31."""
    digits = table.index.astype(str).str.replace("-", "").str.strip()
    months = digits.str[:4] + "-" + digits.str[4:6]
    return table.set_axis(months).rename(columns=lambda name: str(name).strip())


@functools.cache
def load(path: str) -> pd.DataFrame:
    """A long table, a wide one, or the first table of a French file, as months x series."""
    if not path.endswith(".gz"):
        french = re.search(r"^,.*?\n\n", Path(path).read_text(), re.MULTILINE | re.DOTALL)
        if french:
            table = pd.read_csv(io.StringIO(french.group()), index_col=0)
            return by_month(table.mask(table == -99.99) / 100)
    table = pd.read_csv(path, keep_default_na=False, na_values=[""], float_precision="round_trip")
    if "ret" in table:
        return by_month(table.pivot(index="date", columns="id", values="ret"))
    return by_month(table.set_index("date"))


def run_sdf(job: dict[str, Any]) -> dict[str, Any]:
    returns = load(job["returns"]).loc[job["from"]:job["to"]]
    factors = load(job["factors"]).loc[returns.index]
    priced = returns + 1 if job["gross"] else returns.sub(factors["RF"], axis=0)
    if job.get("method") == "agnostic":
        return {"estimate": sdf.agnostic(priced.dropna(axis=1).to_numpy()).tolist()}
    if job.get("method") == "balanced":
        delta = sdf.balanced(priced.dropna(axis=1).to_numpy(), factors[job["model"]].to_numpy(), job["gross"])
        return {"estimate": delta.tolist()}
    fit = sdf.unbalanced(priced.to_numpy(), factors[job["model"]].to_numpy(), job["block"], job["gross"])
    return {"estimate": fit.delta.tolist(), "se": fit.se.tolist(), "assets": fit.assets}


def run_dapm(job: dict[str, Any]) -> dict[str, Any]:
    """Coefficients are listed by risk factor: the constant, the slopes and, with constant betas, the mean."""
    returns, factors = load(job["returns"]).loc[job["from"]:job["to"]], load(job["factors"])
    if "RF" in factors:
        returns = returns.sub(factors["RF"].loc[returns.index], axis=0)
    names = list(dict.fromkeys(job["risk"] + job["forecast"]))
    first = factors.index.get_loc(returns.index[0])
    data = returns.to_numpy(), factors[names].to_numpy()[first - 1:first + len(returns)]
    risk, forecast = [names.index(name) for name in job["risk"]], [names.index(name) for name in job["forecast"]]
    if "bandwidth" in job:
        prices, beta = dapm.kernel_betas(*data, risk, forecast, job["bandwidth"], job["state_bandwidth"])
        return {"estimate": prices.ravel().tolist(), "beta": np.nansum(beta, axis=(0, 1)).tolist()}
    fit = dapm.constant_betas(*data, risk, forecast, job["qmle"])
    return {
        "estimate": np.column_stack([fit.prices, fit.mean_price]).ravel().tolist(),
        "se": np.column_stack([fit.se, fit.mean_price_se]).ravel().tolist(),
        "beta": fit.beta.ravel().tolist(),
    }


def run_twopass(job: dict[str, Any]) -> dict[str, Any]:
    returns = load(job["returns"]).loc[job["from"]:job["to"]]
    factors = load(job["factors"]).loc[returns.index]
    first = twopass.FirstPass(returns.sub(factors["RF"], axis=0).to_numpy(), factors[job["model"]].to_numpy())
    fit = first.ml() if job["method"] == "ml" else first.two_pass(job["method"])
    errors = {"fama_macbeth": fit.se_fama_macbeth, "shanken": fit.se_shanken, "misspecified": fit.se_misspecified}
    return {
        "estimate": fit.gamma.tolist(),
        "se": {name: se.tolist() for name, se in errors.items() if se is not None},
        "q": first.q(fit.gamma),
        "grs": first.grs(),
    }


def run_robust(job: dict[str, Any]) -> dict[str, Any]:
    returns = load(job["returns"]).dropna(how="all")
    factors = load(job["factors"]).loc[returns.index]
    r, f = leaveout.screen(returns.to_numpy()) - factors[["RF"]].to_numpy(), factors[job["model"]].to_numpy()
    if job["family"] == "sdf":
        return {"estimate": leaveout.overlapping_sdf(r, f, 30).tolist()}
    return {"estimate": leaveout.two_pass(r, f, job["weighted"]).tolist()}


def run_everyday(job: dict[str, Any]) -> dict[str, Any]:
    """Estimates and then standard errors; and rows of the alphas, and of every tenth stock's betas, by their keys."""
    wide = load(job["returns"]).dropna(how="all").dropna(how="all", axis=1)
    factors = load(job["factors"]).loc[wide.index]
    stock, month = np.nonzero(wide.T.notna().to_numpy())
    rows = pd.DataFrame({"stock": stock, "month": month, "ret": wide.to_numpy()[month, stock]})
    rows["excess"] = rows["ret"] - factors["RF"].to_numpy()[month]

    def before(table: pd.DataFrame) -> np.ndarray:
        return table.shift().to_numpy()[month, stock]

    known = [everyday.momentum(rows), before(wide), before(wide.rolling(36, min_periods=24).std())]
    slopes = everyday.fama_macbeth(rows, np.column_stack(known))
    groups = everyday.deciles(rows, known[0])
    betas = everyday.market_betas(rows, factors["Mkt-RF"].to_numpy(), 60, 24)
    betas = betas[betas["stock"] % 10 == 0]
    alphas = everyday.alphas(rows, factors[job["model"]].to_numpy(), 36)
    return {
        "fmb": np.concatenate(everyday.mean_with_error(slopes)).tolist(),
        "sort": np.concatenate(everyday.mean_with_error(groups)).tolist(),
        "alphas": dict(zip(wide.columns[alphas.index], alphas.to_numpy().tolist())),
        "betas": {
            f"{wide.columns[int(row[0])]},{pd.Period(wide.index[0]) + int(row[1])}": row[2:5].tolist()
            for row in betas.to_numpy()
        },
    }


def run_peer(job: dict[str, Any]) -> dict[str, Any]:
    returns = load(job["returns"]).loc[job["from"]:job["to"]]
    factors = load(job["factors"]).loc[returns.index]
    found = jobs.JOBS[job["method"]](returns.sub(factors["RF"], axis=0).to_numpy(), factors, **job["options"])
    return {name: np.hstack([np.ravel(x) for x in values]).tolist() for name, values in found.items()}


if __name__ == "__main__":
    runners = {
        "sdf": run_sdf, "dapm": run_dapm, "twopass": run_twopass, "robust": run_robust, "everyday": run_everyday,
        "peer": run_peer,
    }
    json.dump([runners[job["command"]](job) for job in json.load(sys.stdin)], sys.stdout)
