"""The network beside GJR on days, and on stocks, that it never saw. docs/pooled.md holds the table.

python scripts/neural_race.py [--seed N]
"""

import argparse
import time

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import jaxgarch as jg

FIRST, SPLIT, LEVELS = "1995", "2010", (0.01, 0.05)
OWN = ["mu", "omega"]


def elsewhere(fits: jg.Fits, past: pd.DataFrame) -> jg.Fits:
    """Other stocks with their own mean and level, and all else as it was fitted."""
    return jg.fit_many(past, fits.model, fixed=fits.params.iloc[0].drop(OWN))


def scored(groups: list[jg.Fits], returns: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Days by stocks, after the split: the losses, and the exceptions of each VaR."""
    fits = {name: fit for group in groups for name, fit in group.filter(returns).items()}
    volatility, z = (
        pd.DataFrame({name: getattr(fit, member) for name, fit in fits.items()})[SPLIT:]
        for member in ("conditional_volatility", "std_resid")
    )
    laws = {name: fit.distribution for name, fit in fits.items()}
    log_density = z.apply(lambda column: laws[column.name].logpdf(column)) - np.log(volatility)
    found = {"qlike": 2 * np.log(volatility) + z**2, "log score": -log_density}
    for p in LEVELS:
        found[f"{p:.0%}"] = z.apply(lambda column, p=p: column < laws[column.name].ppf(p))
    return found


def report(title: str, network: dict[str, pd.DataFrame], rivals: dict[str, dict]) -> None:
    for name, own in {"neural-t": network, **rivals}.items():
        cells = [title, name]
        for loss in ("qlike", "log score"):
            cells.append(f"{own[loss].mean(axis=None):.4f}")
            test = own is not network and jg.diebold_mariano(
                network[loss].mean(axis=1), own[loss].mean(axis=1)
            )
            cells.append(f"{test.statistic:.2f} ({test.pvalue:.2g})" if test else "")
        cells += [f"{own[f'{p:.0%}'].mean(axis=None):.2%}" for p in LEVELS]
        print("| " + " | ".join(cells) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the network's losses beside GJR's.")
    parser.add_argument("--seed", type=int, default=0, help="of the network's first weights")
    seed = parser.parse_args().seed
    returns = (100 * np.log(load_sp500_dataset()).diff())[FIRST:]
    past, shared = returns[returns.index < SPLIT], ["alpha", "gamma", "beta", "nu"]
    began = time.perf_counter()
    network = jg.fit_pooled(past, "neural-t", seed=seed)
    print(f"Trained in {time.perf_counter() - began:.0f} s. {network.message.iloc[0]}\n")
    names = "stocks", "model", "QLIKE", "DM (p)", "log score", "DM (p)", "1% VaR", "5% VaR"
    print("| " + " | ".join(names) + " |\n|" + "---|" * len(names))
    apart = {"gjr-t, each alone": scored([jg.fit_many(past, "gjr-t")], returns)}
    pooled = {"gjr-t, pooled": scored([jg.fit_pooled(past, "gjr-t", shared=shared)], returns)}
    report("the same", scored([network], returns), pooled | apart)

    halves = past.iloc[:, ::2], past.iloc[:, 1::2]
    crossed = {
        model: scored(
            [
                elsewhere(jg.fit_pooled(one, model, shared=shared, seed=seed), other)
                for one, other in (halves, halves[::-1])
            ],
            returns,
        )
        for model in ("neural-t", "gjr-t")
    }
    report("unseen", crossed["neural-t"], {"gjr-t, pooled": crossed["gjr-t"]} | apart)


if __name__ == "__main__":
    main()
