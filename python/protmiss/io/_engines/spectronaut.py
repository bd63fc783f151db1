"""Spectronaut's reports, whose columns the user chooses. Each comes long or as a pivot."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag, pivoted

_PRECURSORS = Engine(
    "Spectronaut",
    "precursor",
    markers=(),
    ids=("EG.PrecursorId",),
    quantities=(
        "FG.Quantity",
        "EG.TotalQuantity (Settings)",
        "EG.TargetQuantity (Settings)",
        "FG.MS2Quantity",
        "FG.MS2RawQuantity",
        "FG.MS1Quantity",
        "FG.MS1RawQuantity",
    ),
    protein="PG.ProteinGroups|PG.ProteinAccessions",
    notes={"accession": "PG.UniProtIds"},
    sample_prefix_form=r"\[\d+\] ?|X\.\d+\.\.",
    run="R.FileName|R.Raw File Name|R.Label",
    run_notes={
        "alias": "R.Label",
        "condition": "R.Condition",
        "pool": "R.Replicate",
        "fraction": "R.Fraction",
    },
    flags=(Flag("imputed by the search engine", "flagged", "EG.IsImputed"),),
    q_values=("EG.Qvalue", "PG.Qvalue"),
    lenient_q_values=("PG.QValue (Run-Wise)",),  # 0.05 in its default settings
    floor=1.0,
)
_PRECURSOR_IDS = (
    ("EG.PrecursorId",),
    ("EG.ModifiedSequence|EG.ModifiedPeptide|FG.LabeledSequence", "FG.Charge"),
    ("FG.Id",),
)
_SITES = replace(
    _PRECURSORS,
    level="site",
    ids=("PTM.CollapseKey",),
    quantities=("PTM.Quantity",),
    protein=f"PTM.ProteinId|{_PRECURSORS.protein}",
    notes={
        **_PRECURSORS.notes,
        "residue": "PTM.SiteAA",
        "position": "PTM.SiteLocation",
        "modification": "PTM.ModificationTitle",
        "multiplicity": "PTM.Multiplicity",
        "sequence_window": "PTM.FlankingRegion",
    },
    site_form=r"(?P<protein>.+)_(?P<residue>[A-Z])(?P<position>\d+)_M\d+.*",
    localization=("PTM.SiteProbability",),
)
_PROTEINS = replace(
    _PRECURSORS,
    level="protein",
    ids=(_PRECURSORS.protein,),
    quantities=("PG.Quantity", "PG.MS2Quantity", "PG.MS1Quantity", "PG.IBAQ"),
    protein="",
)
_LONG = (
    _SITES,
    replace(
        _SITES,
        ids=(_SITES.protein, "PTM.SiteLocation"),
        extra_ids=("PTM.ModificationTitle", "PTM.Multiplicity"),
    ),
    *(replace(_PRECURSORS, ids=ids) for ids in _PRECURSOR_IDS),
    replace(
        _PRECURSORS,
        level="peptide",
        ids=("PEP.GroupingKey|PEP.StrippedSequence",),
        quantities=("PEP.Quantity", "PEP.MS2Quantity", "PEP.MS1Quantity"),
    ),
    *(
        replace(
            _PRECURSORS,
            level="fragment",
            ids=(*ids, "F.FrgIon"),
            extra_ids=("F.Charge|F.FrgZ", "F.FrgLossType"),
            quantities=("F.NormalizedPeakArea", "F.PeakArea"),
            flags=(
                *_PRECURSORS.flags,
                Flag("excluded from quantification", "flagged", "F.ExcludedFromQuantification"),
            ),
        )
        for ids in _PRECURSOR_IDS
    ),
    _PROTEINS,
)
# With too few columns to tell features apart, only a pivot keeps each in a row of its own.
_ONLY_PIVOTED = (
    replace(_PRECURSORS, ids=_PRECURSOR_IDS[1][:1]),
    replace(_PROTEINS, ids=("PG.UniProtIds|PG.ProteinNames|PG.Genes",)),
)


def _pivot(engine: Engine) -> Engine:
    if engine.level in ("site", "peptide", "protein"):  # one precursor's failure does not undo their quantity
        engine = replace(engine, flags=(), q_values=("PG.Qvalue",))
    return pivoted(engine)


SPECTRONAUT = (*_LONG, *map(_pivot, _LONG + _ONLY_PIVOTED))
