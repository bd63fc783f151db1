"""PEAKS's label-free features, peptides and proteins, and those of its database search."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine

_PEPTIDES = Engine(
    "PEAKS",
    "peptide",
    markers=("Sample Profile (Ratio)|Group Profile (Ratio)|-10lgP",),
    ids=("Peptide",),
    quantities=("{} Normalized Area", "{} Area", "Area {}", "Intensity {}"),
    protein="Accession|Protein Accession",
    protein_separator=":",
    # The means of the groups come after the samples, under headers of the same form.
    samples_between=("Avg. Area", "Sample Profile (Ratio)"),
    not_samples=r"Avg\.?",
    repeats="copy",
)
PEAKS = (
    replace(_PEPTIDES, level="precursor", markers=(*_PEPTIDES.markers, "RT range"), ids=("Peptide", "z")),
    _PEPTIDES,
    replace(_PEPTIDES, markers=("Avg. Area", "Sample Profile (Ratio)"), quantities=("{}",), unnamed="Area"),
    replace(
        _PEPTIDES,
        level="protein",
        not_with="Peptide",
        ids=("Accession",),
        quantities=(*_PEPTIDES.quantities, "{} Area (top-3 peptides)"),
        protein="",
    ),
)
