"""The values themselves: imputed beside observed, and one protein."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base.arrays import Ints
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, did_you_mean
from protmiss.imputation import Imputation
from protmiss.plots import _style
from protmiss.plots._content import gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PEPTIDES = 12


def imputed_values(imputation: Imputation, *, ax: Axes | None = None) -> Axes:
    """The distribution of the imputed values beside that of the observed ones.

    Parameters
    ----------
    imputation
        What `impute` returned.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If it is given anything but an `Imputation`.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.imputed_values(pm.impute(pm.simulate(n_features=300).data, method="pa"))
    """
    if not isinstance(imputation, Imputation):
        raise InputError(f"imputed_values was given a {type(imputation).__name__}; pass the result of impute")
    ax = _style.axes(ax, "log2 intensity", "share of all values")
    edges, *shares = gaps.histograms(imputation)
    handles = [
        ax.stairs(share, edges, fill=True, color=colour, alpha=0.6)
        for share, colour in zip(shares, (_style.BLUE, _style.ORANGE), strict=True)
    ]
    _style.legend(ax, handles, ["observed", "imputed"])
    _style.percent_axis(ax)
    return ax


def protein(data: Any, name: Any, *, ax: Axes | None = None) -> Axes:
    """One protein's peptides across the samples. An imputed value is hollow, with its 95% interval.

    Parameters
    ----------
    data
        An `Imputation`; or a `Dataset`, whose gaps are left open.
    name
        A protein, one member of a protein group, a gene, or a feature id. Of more than twelve peptides,
        the twelve with the fewest gaps are drawn.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is no protein or feature of that name.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(method="realistic", n_features=300).data
    >>> ax = pm.plots.protein(pm.impute(data), data.features["protein"].iloc[0])
    """
    from matplotlib.lines import Line2D

    filled = data if isinstance(data, Imputation) else None
    table = filled.data if filled else as_dataset(data)
    every = _rows_of(table, str(name))
    rows = np.sort(every[np.argsort(np.isnan(table.array[every]).sum(axis=1), kind="stable")[:_MAX_PEPTIDES]])
    ax = _style.axes(ax, ylabel="log2 intensity")
    order = _style.sample_axis(ax, table)
    seen = table.array[rows][:, order]
    values = filled.values.to_numpy()[rows][:, order] if filled else seen
    sd = filled.sd if filled else None
    few = len(order) <= 40
    handles = []
    for k, (row, y, lost) in enumerate(zip(rows, values, np.isnan(seen), strict=True)):
        x = np.arange(len(order)) + 0.5 * (k - (len(rows) - 1) / 2) / len(rows)
        colour = _style.colour(k)
        look: dict[str, Any] = {"color": colour, "marker": _style.marker(k), "markersize": 4.5 if few else 2}
        if few:
            ax.plot(x, y, color=colour, linewidth=0.8, alpha=0.5)
        if sd is not None:
            reach = 1.96 * sd.to_numpy()[row, order][lost]
            ax.vlines(x[lost], y[lost] - reach, y[lost] + reach, color=colour, linewidth=0.9, alpha=0.5)
        handles += ax.plot(x[~lost], y[~lost], linestyle="", **look)
        ax.plot(x[lost], y[lost], linestyle="", markerfacecolor="white", **look)
    labels = list(table.index[rows])
    if filled and np.isnan(seen).any():
        hollow = Line2D([], [], color=_style.GREY, marker="o", markersize=4.5, markerfacecolor="white", lw=0)
        handles, labels = [*handles, hollow], [*labels, "imputed"]
    _style.legend(ax, handles, labels, beside=True)
    shown = f" ({len(rows)} of {len(every):,} features)" if len(rows) < len(every) else ""
    _style.title(ax, f"{name}{shown}")
    return ax


def _rows_of(data: Dataset, name: str) -> Ints:
    ids = data.index.astype(str)
    codes, proteins = data.proteins() or (np.arange(len(ids)), ids)
    names = proteins.astype(str)
    if name in names:
        return np.flatnonzero((names == name)[codes])
    if name in ids:
        return np.flatnonzero(ids == name)
    member = np.array([name in group.split(";") for group in names])
    if member.any():
        return np.flatnonzero(member[codes])
    genes = data.features.get("gene", ())
    if not (rows := np.flatnonzero([name in str(gene).split(";") for gene in genes])).size:
        raise InputError(
            f"there is no protein or feature {name!r}{did_you_mean(name, names[:20_000])}; "
            "take a name from the index of the results, or from their column of genes"
        )
    return rows
