"""What can be assumed of a table that no known engine wrote."""

from protmiss.io._engines.engine import Engine

PLAIN = Engine(
    "generic",
    "feature",
    markers=(),
    ids=(),
    quantities=(
        "LFQ intensity {}",
        "{} LFQ intensity",
        "{} MaxLFQ Intensity",
        "MaxLFQ {}",
        "{} MaxLFQ",
        "LFQ {}",
        "{} LFQ",
        "Intensity {}",
        "{} Intensity",
        "Abundance {}",
        "{} Abundance",
        "Area {}",
        "{} Area",
        "iBAQ {}",
        "{} iBAQ",
    ),
    not_samples=r"(?i)peptides|total|sum|mean|average|median|ratio\b.*",
    channel="channel",
    run_notes={"condition": "condition|group", "subject": "subject", "batch": "batch"},
    sample_prefix_form=r"\[\d+\] ?|X\.\d+\.\.",
    sample_alias_form=r"F\d+(?=[:. ])",
    repeats="error",
)
