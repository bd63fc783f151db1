"""Sage's label-free quantities: wide as text, and long as Parquet."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine

_WIDE = Engine(
    "Sage",
    "peptide",
    markers=("proteins", "q_value", "spectral_angle"),
    ids=("peptide",),
    extra_ids=("charge",),
    quantities=("{}",),
    protein="proteins",
    q_values=("q_value",),
)
SAGE = (
    replace(
        _WIDE, markers=("proteins", "q_value", "stripped_peptide"), quantities=("intensity",), run="filename"
    ),
    _WIDE,
)
