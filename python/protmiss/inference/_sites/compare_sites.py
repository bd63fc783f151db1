"""`compare_sites`: from a table of sites and a proteome to each site's change beyond its protein's."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._preparation import aggregate
from protmiss._preparation.sites.proteins import Matches, match_proteins
from protmiss._preparation.sites.samples import line_up
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, collect_warnings, counted, listing, warn
from protmiss.imputation import Imputation
from protmiss.inference import _fdr as rates
from protmiss.inference._compare import compare
from protmiss.inference._sites.difference import Estimate, difference
from protmiss.inference._sites.shared_samples import pair_up
from protmiss.inference._table import STATUSES

SITE_STATUSES: Mapping[str, str] = MappingProxyType(
    {
        **STATUSES,
        "protein_not_measured": "Not tested: the proteome lacks this site's protein. See site_q_value.",
        "protein_not_tested": "Not tested: its protein has too few values for a test. See site_q_value.",
    }
)
_METHODS = ("selection", "moderated_t")
_NOT_FOR_SITES = ("omnibus", "resamples", "level", "aggregation", "shared")


def compare_sites(
    sites: Any,
    proteome: Any,
    contrast: Any = None,
    *,
    method: str | None = None,
    formula: str | None = None,
    min_log2fc: float = 0.0,
    confidence: float = 0.95,
    fdr: str = "bh",
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
    **method_options: Any,
) -> pd.DataFrame:
    """Test each modified site for a change beyond its protein's. Neither table is normalised here.

    Each table is tested by `compare`, with its own gaps modelled. The protein's change is then taken
    from the site's, with the uncertainty of both, less what they share by coming from the same samples.

    Parameters
    ----------
    sites
        A `Dataset` of sites or modified peptides, with ``protein`` among its features.
    proteome
        A `Dataset` of proteins, or of peptides with their ``protein``. Samples that it shares with the
        sites, by name or through a column ``proteome`` of their design, take the sites' design.
    contrast, formula, confidence
        As for `compare`.
    method
        ``"selection"``, the default, or ``"moderated_t"``, with their options.
    min_log2fc
        Test whether the change beyond the protein's is larger than this, either way.
    fdr
        ``"bh"`` or ``"storey"``.
    seed, threads, progress
        As for every verb.

    Returns
    -------
    DataFrame
        The columns of `compare` for the adjusted change, with a ``status`` from `SITE_STATUSES`. Then
        ``site_log2fc``, ``site_p_value`` and ``site_q_value`` without adjustment; ``protein_log2fc``,
        ``protein_q_value`` and ``protein_group``; and ``protein_match``: ``"exact"``, ``"partial"``,
        ``"none"``, or ``"several"``, where the group that leaves the least evidence is shown.

    Raises
    ------
    InputError
        If the sites name no proteins that the proteome has, or the two tables' conditions disagree.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> proteins = pd.DataFrame(rng.normal(24, 0.2, (200, 8)), [f"P{i}" for i in range(200)])
    >>> proteins.iloc[0, 4:] += 2  # site 0 only follows its protein
    >>> values = proteins.to_numpy() - 3 + rng.normal(0, 0.2, (200, 8))
    >>> values[1, 4:] += 2
    >>> sites = Dataset(values, list("AAAABBBB"), pd.DataFrame({"protein": proteins.index}))
    >>> result = compare_sites(sites, proteins, ("B", "A"))
    >>> result.index[result["site_q_value"] < 0.01].tolist(), result.index[result["q_value"] < 0.01].tolist()
    ([0, 1], [1])
    """
    sites, proteome = _table(sites, "sites"), _table(proteome, "proteome")
    if "protein" not in sites.features:
        raise InputError("the sites name no proteins; give their table a column 'protein' with accessions")
    if refused := [name for name in _NOT_FOR_SITES if method_options.pop(name, None)]:
        raise InputError(
            f"{refused[0]}= does not apply to sites that are adjusted for a proteome; leave it out"
        )
    method = options.choice("method", method or _METHODS[0], _METHODS)
    min_log2fc = options.number("min_log2fc", min_log2fc, 0)
    correct = (
        rates.storey if options.choice("fdr", fdr, ("bh", "storey")) == "storey" else rates.benjamini_hochberg
    )
    proteome, columns = line_up(sites, proteome)
    test = partial(compare, contrast=contrast, formula=formula, confidence=confidence, seed=seed)

    def moderated(values: Floats) -> pd.DataFrame:
        with collect_warnings():  # those about the design have been given
            return test(Dataset(values, sites.design, copy=False), method="moderated_t")

    with runtime.scope(threads, progress):
        with collect_warnings() as messages:
            peptides = (
                "protein" in proteome.features and proteome.features["protein"].dropna().duplicated().any()
            )
            proteins = aggregate(proteome) if peptides else proteome
            matches, names = _match(sites, proteins)
            level = "protein" if peptides else "feature"
            of_proteins = test(proteome, method=method, level=level, fdr=fdr, **method_options)
        of_sites = test(sites, method=method, fdr=fdr, **method_options)
        for message in messages:
            warn(f"in the proteome, {message}")
        count = _count_contrasts(of_sites, of_proteins)
        site_rows = _in_each(matches.sites, sites.shape[0], count)
        group_rows = _in_each(matches.groups, proteins.shape[0], count)
        first, second = of_sites.iloc[site_rows], of_proteins.iloc[group_rows]
        beside = np.where(columns >= 0, proteins.array[np.ix_(matches.groups, columns)], np.nan)
        estimates = Estimate.of(first, confidence), Estimate.of(second, confidence)
        both = pair_up(*estimates, sites.array[matches.sites], beside, moderated, from_peptides=peptides)

    adjusted = difference(both.site, both.protein, both.correlation, both.df, min_log2fc, confidence)
    pairs = pd.DataFrame(adjusted).assign(
        protein_log2fc=second["log2fc"].to_numpy(),
        protein_q_value=second["q_value"].to_numpy(),
        protein_group=np.tile(names[matches.groups], count),
        protein_status=second["status"].to_numpy(),
    )
    # A site that may belong to several groups must differ from each that can be tested.
    pairs = pairs.set_axis(site_rows).sort_values("p_value", ascending=False, kind="stable")
    found = pairs[~pairs.index.duplicated()].reindex(range(len(of_sites)))
    found["q_value"] = np.concatenate([correct(p) for p in found["p_value"].to_numpy().reshape(count, -1)])
    result = _result(of_sites, found, np.tile(matches.kinds, count))
    result.attrs["settings"] = _settings(of_sites, matches, columns) | {"min_log2fc": min_log2fc}
    return result


def _table(data: Any, name: str) -> Dataset:
    if isinstance(data, Imputation):
        raise InputError(f"{name} is an Imputation, but the test models the gaps itself; pass its .data")
    return as_dataset(data)


def _match(sites: Dataset, proteins: Dataset) -> tuple[Matches, Any]:
    """The matches, and the name of each protein group."""
    features, wanted = proteins.features, sites.features["protein"].tolist()
    observed = np.count_nonzero(~np.isnan(proteins.array), axis=1)
    offers = [
        features[name].to_numpy(object) for name in ("protein", "accession", "gene") if name in features
    ]
    offers.insert("protein" in features, proteins.index.map(str).to_numpy(object))
    for names in offers:
        matches = match_proteins(wanted, list(names), observed)
        if len(matches.sites):
            return matches, names
    raise InputError(
        f"no protein of the sites ({listing(dict.fromkeys(wanted), 3)}) is in the proteome "
        f"({listing(offers[0], 3)}); both tables must name proteins alike, such as by UniProt accession"
    )


def _count_contrasts(of_sites: pd.DataFrame, of_proteins: pd.DataFrame) -> int:
    ours, theirs = (
        [c["name"] for c in table.attrs["settings"]["contrasts"]] for table in (of_sites, of_proteins)
    )
    if ours != theirs:
        raise InputError(
            f"the sites give the comparisons {listing(ours)}, but the proteome {listing(theirs)}; "
            "name a contrast that both tables have"
        )
    return len(ours)


def _in_each(rows: Ints, size: int, count: int) -> Ints:
    """The same rows in each of `count` stacked results of `size` rows."""
    return (rows + size * np.arange(count)[:, None]).ravel()


def _result(of_sites: pd.DataFrame, found: pd.DataFrame, kinds: Any) -> pd.DataFrame:
    """The sites' result, with the adjusted test in its columns and the two plain ones after them."""
    own, tested = of_sites["status"].to_numpy(), found["p_value"].notna().to_numpy()
    status = np.select(
        [
            of_sites["p_value"].isna().to_numpy(),
            kinds == "none",
            ~tested,
            (own == "ok") & (found["protein_status"] != "ok").to_numpy(),
        ],
        [own, "protein_not_measured", "protein_not_tested", found["protein_status"].to_numpy()],
        own,
    )
    return of_sites.assign(
        **{name: found[name].to_numpy() for name in found if name in of_sites},
        status=status,
        **{f"site_{name}": of_sites[name].to_numpy() for name in ("log2fc", "p_value", "q_value")},
        **{f"protein_{name}": found[f"protein_{name}"].to_numpy() for name in ("log2fc", "q_value", "group")},
        protein_match=kinds.astype(object),
    )


def _settings(of_sites: pd.DataFrame, matches: Matches, columns: Ints) -> dict[str, Any]:
    settings, lacking, shared = (
        of_sites.attrs["settings"],
        matches.kinds.count("none"),
        int((columns >= 0).sum()),
    )
    samples = "the same samples" if shared == len(columns) else f"{shared:,} of the same samples"
    samples = samples if shared else "other samples"
    text = f"Each site's change was tested beyond its protein's, measured in {samples}."
    if lacking:
        text += (
            f" For {counted(lacking, 'site')} the proteome lacks the protein: see the unadjusted test in "
            "site_q_value."
        )
    proteome = {"shared_samples": shared, "sites_without_protein": lacking}
    return settings | {"model": [*settings.get("model", ()), text], "proteome": proteome}
