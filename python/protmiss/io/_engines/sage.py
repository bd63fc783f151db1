"""Sage's label-free quantities: wide as text, and long as Parquet."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine

_WIDE = Engine(
    "Sage",
    "peptide",
    markers=("proteins", "q_value", "spectral_angle"),
    ids=("peptide",),
    extra_ids=("charge",),
    unset=(0, -1),  # where the charges were combined
    not_with="Run|File.Name",
    quantities=("{}",),
    protein="proteins",
    q_values=("q_value",),
)
SAGE = (
    replace(
        _WIDE,
        markers=("proteins", "q_value", "stripped_peptide"),
        not_with="",
        quantities=("intensity",),
        run="filename",
    ),
    _WIDE,
)
