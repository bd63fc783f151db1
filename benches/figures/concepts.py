"""Draws the figures of docs/guide/missing-values.md, and prints the numbers that the page quotes."""

import warnings

import numpy as np
import pandas as pd
from canvas import BLUE, GREY, INK, ORANGE, RED, panels, save
from matplotlib.axes import Axes

import protmiss as pm


def simulated(**options: float) -> pm.evaluation.Simulation:
    return pm.simulate(method="realistic", n_features=8000, n_subjects=4, n_batches=1, missing=0.3, **options)


def causes_of_gaps() -> None:
    made = simulated()
    true = made.complete.to_numpy()
    seen, random = made.data.values.notna().to_numpy(), made.is_mcar.to_numpy()
    edges = np.arange(19, 35.1, 0.5)
    figure, (left, right) = panels(2)
    left.hist(
        [true[random], true[~seen & ~random], true[seen]],
        edges,
        stacked=True,
        color=[ORANGE, BLUE, "#D5DBE0"],
        label=["Lost at random", "Too faint to detect", "Measured"],
    )
    left.set(title="What became of each value", xlabel="True log2 intensity", ylabel="Values")
    left.legend(reverse=True, loc="upper right")

    counts, measured = (np.histogram(values, edges)[0] for values in (true, true[seen]))
    enough = counts >= 100
    right.plot((edges[1:] - 0.25)[enough], 100 * measured[enough] / counts[enough], "o-", color=INK, ms=4)
    right.axhline(100, color=GREY, lw=0.8, ls=":")
    right.set(title="The detection curve", xlabel="True log2 intensity", ylabel="Measured (%)", ylim=(0, 105))
    right.text(0.03, 0.72, "Faint values are\nusually lost", color=BLUE, transform=right.transAxes)
    right.text(0.62, 0.72, "A few bright values\nare lost too", color=RED, transform=right.transAxes)
    save(figure, "causes-of-gaps")


def draw_row(ax: Axes, values: pd.Series, imputed: pd.Series, title: str) -> None:
    x = np.array([0, 1, 2, 3, 6, 7, 8, 9])
    ax.plot(x[~imputed], values[~imputed], "o", color=INK, label="Measured")
    ax.plot(x[imputed], values[imputed], "o", color=RED, mfc="white", mew=1.5, label="Imputed")
    ax.set_xticks([1.5, 7.5], ["Condition A", "Condition B"])
    ax.set(title=title, xlim=(-1.5, 10.5))


def invented_discoveries() -> None:
    """An experiment in which nothing changes, so that every discovery is false."""
    made = simulated(n_changed=0)
    data = pm.filter_features(made.data, min_observed=1, within="each")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pm.ProtmissWarning)  # it warns of the very mistake that is shown
        filled = pm.impute(data, method="mean", by_condition=True)
        naive = pm.compare(pm.Dataset(filled.values, data.design), ("B", "A"), method="moderated_t")
    ours = pm.compare(data, ("B", "A"))
    print(f"{len(data.index):,} peptides, none changed")

    figure, axes = panels(2, sharey=True)
    titles = ("Imputed, then tested", "Tested with the gaps (protmiss)")
    for ax, table, title in zip(axes, (naive, ours), titles, strict=True):
        hits = int((table["q_value"] <= 0.05).sum())
        ax.hist(table["p_value"].dropna(), np.linspace(0, 1, 21), color=GREY, rwidth=0.92)
        ax.axhline(table["p_value"].count() / 20, color=INK, lw=1, ls="--")
        ax.set(title=title, xlabel="p-value")
        ax.text(0.97, 0.9, f"{hits} false discoveries", color=RED, ha="right", transform=ax.transAxes)
        print(f"{title}: {hits} at q <= 0.05")
    axes[0].set_ylabel("Peptides")
    save(figure, "invented-discoveries")

    two_a_side = (ours[["n_observed_1", "n_observed_2"]] == 2).all(axis=1)
    row = naive.loc[two_a_side, "p_value"].idxmin()
    truth = pm.compare(pm.Dataset(made.complete, data.design), ("B", "A"), method="moderated_t")
    figure, (left, right) = panels(2, sharey=True)
    gaps = filled.mask.loc[row]
    draw_row(left, filled.values.loc[row], gaps, f"Gaps filled: p = {naive.loc[row, 'p_value']:.1g}")
    draw_row(right, made.complete.loc[row], gaps, f"The true values: p = {truth.loc[row, 'p_value']:.1g}")
    right.lines[1].set(color=BLUE, label="Lost")
    left.set_ylabel("log2 intensity")
    figure.legend(handles=[*left.lines, right.lines[1]], loc="outside right center")
    save(figure, "one-invented-discovery")


if __name__ == "__main__":
    causes_of_gaps()
    invented_discoveries()
