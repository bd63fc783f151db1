"""FragPipe's combined ion, peptide and protein tables."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine

_PEPTIDES = Engine(
    "FragPipe",
    "peptide",
    markers=("Protein", "Protein ID"),
    ids=("Modified Sequence|Peptide Sequence|Sequence",),
    quantities=("{} Intensity", "{} MaxLFQ Intensity"),
    protein="Protein",
    notes={"gene": "Gene|Gene Name|Gene Names", "description": "Protein Description|Description"},
    not_samples="Total|Unique|Razor|Combined.*|Summarized.*",
)
FRAGPIPE = (
    replace(
        _PEPTIDES,
        level="precursor",
        ids=(*_PEPTIDES.ids, "Charge"),
        extra_ids=("Compensation Voltage",),
    ),
    _PEPTIDES,
    replace(
        _PEPTIDES,
        level="protein",
        markers=("Protein ID", "Protein Probability|Indistinguishable Proteins|Entry Name"),
        ids=("Protein",),
        quantities=tuple(
            f"{{}} {method}{peptides}Intensity"
            for method in ("MaxLFQ ", "")
            for peptides in ("", "Razor ", "Unique ", "Total ")
        ),
        protein="",
    ),
)
