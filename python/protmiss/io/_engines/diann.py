"""DIA-NN's main report and its matrices."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine

_REPORT = Engine(
    "DIA-NN",
    "precursor",
    markers=(),
    ids=("Precursor.Id",),
    quantities=("Precursor.Normalised", "Precursor.Quantity", "Ms1.Normalised", "Ms1.Area"),
    protein="Protein.Group|Protein.Ids",
    notes={"gene": "Genes", "description": "First.Protein.Description"},
    run="Run|File.Name",
    channel="Channel",
    q_values=("Q.Value", "Global.Q.Value", "Lib.Q.Value", "Global.PG.Q.Value|PG.Q.Value", "Lib.PG.Q.Value"),
)
_MATRIX = replace(_REPORT, quantities=("{}",), run=None, channel="", q_values=())
DIANN = (
    _REPORT,
    replace(
        _REPORT,
        level="protein",
        ids=("Protein.Group",),
        quantities=("PG.MaxLFQ", "PG.Normalised", "PG.Quantity", "PG.TopN"),
        protein="",
    ),
    replace(_MATRIX, markers=("Protein.Group",), unnamed="Precursor.Normalised"),
    replace(
        _MATRIX,
        level="protein",
        markers=("Protein.Names|First.Protein.Description|N.Sequences",),
        ids=("Protein.Group",),
        protein="",
        unnamed="PG.MaxLFQ",
    ),
)
