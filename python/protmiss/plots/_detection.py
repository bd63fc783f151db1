"""The fitted accounts of loss: detection curves, and the steps of the Weibull estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base import options
from protmiss.dataset import as_dataset
from protmiss.diagnosis import Diagnosis
from protmiss.errors import InputError
from protmiss.plots import _style
from protmiss.plots._content import gaps, samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def detection_curves(data: Any, *, ax: Axes | None = None) -> Axes:
    """Each sample's chance of seeing a value, against that value.

    A curve's distance from 100% at the right is the sample's random loss.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array, whose curves come from `fit_loss`; or a `LossModel`,
        which does not know the conditions.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `data` is not a table of numbers.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.detection_curves(pm.simulate(n_features=500).data)
    """
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    from protmiss._selection import LossModel, fit_loss

    table = None if isinstance(data, LossModel) else as_dataset(data)
    model = data if table is None else fit_loss(table)
    ax = _style.axes(ax, "log2 intensity", "chance of being seen")
    found = gaps.detection(model, table)
    if found is None:
        return _style.note(ax, "No value is missing")
    x, chances, shown = found
    codes = np.zeros(len(model.samples), int) if table is None else samples.condition_codes(table)
    curves = LineCollection(
        [np.column_stack([x, chance]) for chance in chances],
        colors=[_style.colour(codes[j]) for j in shown],
        linewidths=1.2 if len(shown) <= 30 else 0.6,
        alpha=float(np.clip(20 / len(shown), 0.3, 0.85)),
    )
    ax.add_collection(curves)
    ax.set(xlim=(x[0], x[-1]), ylim=(0, 1.02))
    _style.percent_axis(ax)
    if table is not None:
        keys = [Line2D([], [], color=_style.colour(k)) for k in range(codes.max() + 1)]
        _style.condition_legend(ax, keys, table)
    return ax


def weibull_fit(diagnosis: Diagnosis, sample: Any = None, *, axes: Any = None) -> list[Axes]:
    """One sample's Weibull diagnosis, in the four panels of Figure 1 of Giai Gianetto et al. (2020).

    A: the share of gaps above each intensity, whose floor is the share that are MCAR. B: the Q-Q
    line that gives the distribution of the complete values. C: that distribution beside the observed
    one. D: a gap's probability of being MCAR.

    Parameters
    ----------
    diagnosis
        What ``diagnose(method="weibull")`` returned.
    sample
        The sample's name; by default the first that was fitted.
    axes
        Four axes to draw on. By default, those of a new pyplot figure.

    Returns
    -------
    list of Axes
        The four panels.

    Raises
    ------
    InputError
        If the diagnosis was made by another method, or has no fit for the sample.

    Examples
    --------
    >>> import protmiss as pm
    >>> diagnosis = pm.diagnose(pm.simulate(n_features=1000).data, method="weibull")
    >>> len(pm.plots.weibull_fit(diagnosis))
    4
    """
    if not isinstance(diagnosis, Diagnosis) or diagnosis.method != "weibull":
        raise InputError("weibull_fit draws the result of diagnose(data, method='weibull'); pass that")
    fits = {str(name): fit for name, fit in (diagnosis.model or {}).items()}
    if not fits:
        raise InputError("no sample had enough gaps for a curve; see the status in diagnosis.samples")
    name = next(iter(fits)) if sample is None else options.choice("fitted sample", str(sample), fits)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(figsize=(9, 6.4), layout="constrained").subplots(2, 2)
    if np.size(axes) != 4:
        raise InputError(f"weibull_fit was given {np.size(axes)} axes; pass four, or none")
    trend, qq, posterior = fits[name].trend, fits[name].qq, fits[name].posterior
    seen: dict[str, Any] = {"color": _style.INK, "linewidth": 1.4}
    fitted: dict[str, Any] = {"color": _style.RED, "linewidth": 1.4, "linestyle": "--"}
    a, b, c, d = np.ravel(axes)

    _style.axes(a, "log2 intensity", "gaps above it, relative to overall")
    a.fill_between(
        trend.intensity, trend.share - 1.96 * trend.se, trend.share + 1.96 * trend.se, fc=_style.FAINT
    )
    lines = a.plot(trend.intensity, trend.share, **seen) + a.plot(trend.intensity, trend.fitted, **fitted)
    lines.append(a.axhline(trend.pi_mcar, color=_style.BLUE, linewidth=1.2, linestyle="-."))
    a.set_ylim(0, 1.08 * max(1, min(trend.share.max(), 2)))
    _style.legend(a, lines, ["estimate", "trend", f"MCAR share {trend.pi_mcar:.2f}"])

    _style.axes(b, "normal quantile", "observed log2 intensity")
    lines = b.plot(qq.normal, qq.observed, **seen) + b.plot(qq.normal, qq.mean + qq.sd * qq.normal, **fitted)
    _style.legend(b, lines, ["observed", f"mean {qq.mean:.1f}, sd {qq.sd:.2f}"])

    _style.axes(c, "log2 intensity", "share of values below it")
    lines = c.plot(posterior.bound, posterior.cdf_observed, **seen)
    lines += c.plot(posterior.bound, posterior.cdf_complete, **fitted)
    _style.legend(c, lines, ["observed", "complete"])

    _style.axes(d, "highest log2 intensity of the gap's row", "probability that the gap is MCAR")
    d.plot(posterior.bound, posterior.p_mcar, **seen)
    d.set_ylim(-0.02, 1.02)
    for ax, heading in zip((a, b, c, d), ("A", "B", "C", f"D (sample {name})"), strict=True):
        _style.title(ax, heading)
    return [a, b, c, d]
