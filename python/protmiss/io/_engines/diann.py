"""DIA-NN's main report, its site report and its matrices. The filters are those that its README advises."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag

_REPORT = Engine(
    "DIA-NN",
    "precursor",
    markers=(),
    ids=("Precursor.Id",),
    quantities=("Precursor.Normalised", "Precursor.Quantity", "Ms1.Normalised", "Ms1.Area"),
    protein="Protein.Group|Protein.Ids",
    run="Run|File.Name",
    channel="Channel",
    q_values=("Q.Value", "Global.Q.Value", "Lib.Q.Value", "Global.PG.Q.Value|PG.Q.Value", "Lib.PG.Q.Value"),
    lenient_q_values=("PG.Q.Value",),
    optional_q_values=("Lib.Peptidoform.Q.Value", "Channel.Q.Value"),
)
_MATRIX = Engine(
    "DIA-NN",
    "precursor",
    markers=("Protein.Group",),
    not_with="Run|File.Name",
    ids=("Precursor.Id",),
    quantities=("{}",),
    unnamed="Precursor.Normalised",
    protein=_REPORT.protein,
)
_SITES = replace(
    _MATRIX,
    level="site",
    markers=("Residue", "Protein.Names|Gene.Names"),
    ids=("Protein", "Site"),
    unnamed="intensity",
    protein="Protein",
    notes={"residue": "Residue", "position": "Site", "sequence_window": "Sequence"},
)
_GENES = replace(
    _MATRIX,
    level="gene",
    markers=(),
    not_with=f"{_MATRIX.not_with}|Protein.Group|Protein.Ids|Protein",
    ids=("Genes",),
    unnamed="Genes.MaxLFQ",
    protein="",
)
DIANN = (
    # As in DIA-NN's own site matrices, a site has the intensity of its top precursor that localises it.
    replace(
        _SITES,
        markers=("Residue", "Probability", "Precursor.Id"),
        not_with="",
        extra_ids=("Modification",),
        quantities=("Intensity", "Fragment.Sum"),
        notes={"residue": "Residue", "position": "Site", "modification": "Modification"},
        run="Run",
        channel="Channel",
        flags=(Flag("not the first protein of its group", "flagged", "Protein.Index.In.Group", r"[1-9]\d*"),),
        repeats="max",
        localization=("Probability",),
        localized_by_row=True,
    ),
    _REPORT,
    replace(_REPORT, ids=("Modified.Sequence", "Precursor.Charge")),
    replace(
        _REPORT,
        level="protein",
        ids=("Protein.Group",),
        quantities=("PG.MaxLFQ", "PG.Normalised", "PG.Quantity", "PG.TopN"),
        protein="",
    ),
    replace(
        _REPORT,
        level="gene",
        ids=("Genes",),
        quantities=("Genes.MaxLFQ", "Genes.MaxLFQ.Unique", "Genes.Normalised", "Genes.Quantity"),
        protein="",
    ),
    _SITES,
    _MATRIX,
    replace(
        _MATRIX,
        level="protein",
        markers=("Protein.Names|First.Protein.Description|N.Sequences",),
        ids=("Protein.Group",),
        protein="",
        unnamed="PG.MaxLFQ",
    ),
    replace(_GENES, markers=("N.Sequences",)),
    replace(_GENES, samples_are_files=True),
)
