"""What an analysis found, in plain words, for the top of the report and the end of a command."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from protmiss.errors import counted
from protmiss.inference._comparison import Comparison
from protmiss.report._analysis import MOSTLY, Analysis, Level

_MAX_POINTS = 6
_MAX_NAMED = 5
_MIN_TO_JUDGE = 20
_WORTH_A_WORD = 0.01  # share of the gaps
_MANY_SWITCHED = 0.05  # share of the rows; a few behave so in any table, through errors of identification
_TINY_CHANGE = np.log2(1.1)
_SUBJECTS = {"paired": "Samples were paired by subject.", "random": "Subject was a random effect."}


@dataclass(frozen=True)
class Finding:
    topic: str
    text: str
    points: list[str] = field(default_factory=list)
    caution: bool = False


def findings(analysis: Analysis) -> list[Finding]:
    samples = [_samples(analysis), *_weights(analysis)]
    return [
        about_data(analysis),
        *about_proteins(analysis),
        _gaps(analysis),
        *_switched(analysis),
        *samples,
        *about_results(analysis),
    ]


def about_results(analysis: Analysis) -> list[Finding]:
    changes = [_changes(analysis, level) for level in analysis.levels]
    return [*_design(analysis), *changes, *_disagreement(analysis), *_doubt(analysis)] if changes else []


def summary(found: list[Finding]) -> str:
    """The findings as lines of text."""
    return "\n".join("\n  ".join([finding.text, *finding.points]) for finding in found)


def percent(share: float) -> str:
    """A share that is never rounded to none or to all."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def _roughly(share: float) -> str:
    """An estimated share, which is never sure enough for decimals, for none or for all."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"about {share:.0%}"


def _few(points: list[str], rest: str) -> list[str]:
    if len(points) <= _MAX_POINTS:
        return points
    return [*points[: _MAX_POINTS - 1], f"and {len(points) - _MAX_POINTS + 1:,} more {rest}"]


def about_data(analysis: Analysis) -> Finding:
    data, read = analysis.data, analysis.step("read")
    text = f"{counted(data.shape[0], analysis.noun)} in {counted(data.shape[1], 'sample')}"
    if len(data.conditions) > 1:
        sizes = data.design["condition"].value_counts(sort=False)
        text += f" and {len(sizes):,} conditions"
        if len(sizes) <= _MAX_POINTS:
            text += f" ({', '.join(f'{name}: {size:,}' for name, size in sizes.items())})"
    if read:
        engine = "a plain table" if read["engine"] == "generic" else read["engine"]
        text += f", read from {engine} ({read['quantity']}, {read['scale']} scale)"
    dropped = [(reason, rows) for step in data.history for reason, rows in step.dropped.items() if rows]
    if dropped:
        reasons = ", ".join(f"{reason}: {rows:,}" for reason, rows in dropped)
        reasons = dropped[0][0] if len(dropped) == 1 else reasons
        text += f". Left out: {counted(sum(rows for _, rows in dropped), 'row')} ({reasons})"
    if transferred := read.get("matched_between_runs"):
        text += f". Of the values read, {transferred:,} came from matching between runs"
        text += "" if read["match_between_runs"] else ", and were left out"
    return Finding("Data", f"{text}.")


def about_proteins(analysis: Analysis) -> list[Finding]:
    if analysis.proteins is None:
        return []
    data = analysis.proteins.data
    text = f"The {analysis.noun}s belong to {counted(data.shape[0], 'protein')}"
    for step in data.history:
        if step.name == "min_peptides":
            text += " with {min_peptides} or more; {proteins_left_out:,} with fewer".format(**step.details)
            return [Finding("Proteins", f"{text} were left out of the tables of proteins.")]
    single = np.count_nonzero(data.features["n_peptides"] == 1)
    return [Finding("Proteins", f"{text}, of which {single:,} {'has' if single == 1 else 'have'} just one.")]


def _gaps(analysis: Analysis) -> Finding:
    missing, random = analysis.missing, analysis.random_share
    if not missing.any():
        return Finding("Missing values", "No value is missing, so there is nothing to estimate or to fill.")
    text = f"{percent(missing.mean()).capitalize()} of the values are missing"
    if percent(missing.min()) != percent(missing.max()):
        text += f", from {percent(missing.min())} to {percent(missing.max())} in a sample"
    text += "."
    if analysis.cause_is_unclear:
        text += " The gaps are too few, or too loosely linked with intensity, to tell why they are missing."
    elif random is not None and analysis.batch_share >= _WORTH_A_WORD:
        batch = analysis.batch_share
        text += f" Of the gaps, {_roughly(batch)} were lost with a whole batch"
        text += f", {_roughly(analysis.low_share)} are values too low to detect"
        text += f", and {_roughly(random)} were lost at random."
    elif random is not None:
        if random < _WORTH_A_WORD:
            text += " Nearly all gaps are values too low to detect."
        elif random > 0.99:
            text += " Nearly all gaps were lost at random, whatever their intensity."
        elif random < 1 - MOSTLY:
            text += f" Most gaps, about {analysis.low_share:.0%}, are values too low to detect"
            text += f"; about {random:.0%} were lost at random."
        elif random > MOSTLY:
            text += f" Most gaps, about {random:.0%}, were lost at random, whatever their intensity."
        else:
            text += f" About {analysis.low_share:.0%} of the gaps are values too low to detect"
            text += f", and {random:.0%} were lost at random."
    return Finding("Missing values", text)


def _switched(analysis: Analysis) -> list[Finding]:
    count = analysis.n_switched
    if count < max(_MANY_SWITCHED * analysis.data.shape[0], 2):
        return []
    text = f"An estimated {counted(count, analysis.noun)} are switched off in some condition"
    return [Finding("Switched off", f"{text}: absent there because they are far lower, and not just faint.")]


def _samples(analysis: Analysis) -> Finding:
    pairs = zip(analysis.data.samples, analysis.concerns, strict=True)
    points = [f"{sample} {' and '.join(concerns)}." for sample, concerns in pairs if concerns]
    if points:
        text = f"{counted(len(points), 'sample')} to check:"
        return Finding("Samples", text, _few(points, "in the table of samples"), caution=True)
    if analysis.data.shape[1] < 3:
        return Finding("Samples", "There are too few samples to tell whether one is unusual.")
    return Finding("Samples", "No sample stands out from its replicates.")


def _weights(analysis: Analysis) -> list[Finding]:
    found = analysis.weights
    if found is None:
        return []
    ends = (
        f"{found[j]:.2f} ({analysis.data.samples[j]})" for j in (np.nanargmin(found), np.nanargmax(found))
    )
    span = f"weights run from {' to '.join(ends)}"
    if analysis.levels and not analysis.levels[0].settings.get("options", {}).get("weights"):
        return [Finding("Weights", f"Samples differ in noise: {span}. The test counted them all alike.")]
    return [Finding("Weights", f"Noisier samples count for less: {span}.")]


def about_subjects(settings: Mapping[str, Any]) -> list[str]:
    """What a comparison made of the sheet's subjects, in sentences."""
    sentences = [_SUBJECTS[settings["subjects"]]] if settings["subjects"] else []
    if settings["technical_replicates"]:
        sentences.append("Technical replicates counted as one observation.")
    return sentences


def _design(analysis: Analysis) -> list[Finding]:
    """A column of the sheet changes the model unasked, so any model but the plainest is spelt out."""
    settings = analysis.levels[0].settings
    if model := settings.get("model"):
        return [Finding("Design", model[0], list(model[1:]))]
    if not settings or (settings["formula"] == "~ condition" and not about_subjects(settings)):
        return []
    return [Finding("Design", " ".join([f"The model was {settings['formula']}.", *about_subjects(settings)]))]


def _disagreement(analysis: Analysis) -> list[Finding]:
    tables = (comparison.table for comparison in analysis.levels[0].comparisons)
    flagged = {name for table in tables for name in table.index[table["status"] == "peptides_disagree"]}
    if not flagged:
        return []
    text = (
        f"In {counted(len(flagged), 'protein')}, many peptides vanish from a condition while others hardly "
        "fall. To see them, search the report's table for 'peptides disagree'."
    )
    return [Finding("Peptides disagree", text)]


def _is_slope(comparison: Comparison, analysis: Analysis) -> bool:
    """Whether the change is for one unit of a covariate, such as a year, and so may rightly be small."""
    covariates = map(str, analysis.data.design.select_dtypes("number"))
    named = any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", comparison.name) for name in covariates)
    return named and " vs " not in comparison.name


def _doubt(analysis: Analysis) -> list[Finding]:
    """With many samples, a small error of normalisation makes every unchanged row significant."""
    level = analysis.levels[0]
    for comparison in level.comparisons:
        tested, hits, *_ = counts(comparison)
        if hits < _MIN_TO_JUDGE:
            continue
        where = f"In {comparison.name}, most" if len(level.comparisons) > 1 else "Most"
        tiny = np.abs(comparison.column("log2fc")[comparison.changed]) < _TINY_CHANGE
        if 2 * np.count_nonzero(tiny) > hits and not _is_slope(comparison, analysis):
            text = (
                f"{where} of the changes are under 10%, which a slight error of normalisation can cause. "
                "Test for larger changes with --min-log2fc."
            )
        elif 2 * hits > tested:
            text = (
                f"{where} of the tested {level.noun}s changed, but normalisation assumes that most do not. "
                "If they really do, normalise on rows known not to change, with --reference."
            )
        else:
            continue
        return [Finding("Caution", text, caution=True)]
    return []


def _changes(analysis: Analysis, level: Level) -> Finding:
    topic, bar = f"{level.noun.capitalize()} changes", f"at a false discovery rate of {analysis.rate}"
    if threshold := level.settings.get("min_log2fc"):
        bar = f"by more than {threshold:g} log2 units, {bar}"
    if len(level.comparisons) > 1:
        points = [_tally(comparison, level.noun, "") for comparison in level.comparisons]
        lead = f"{level.noun.capitalize()}s that changed {bar}, in {len(points):,} comparisons:"
        return Finding(topic, lead, _few(points, "comparisons"))
    comparison = level.comparisons[0]
    text = _tally(comparison, level.noun, f" changed {bar}")
    if level is analysis.levels[0] and (hits := np.flatnonzero(comparison.changed)).size:
        top = hits[np.argsort(comparison.column("p_value")[hits], kind="stable")[:_MAX_NAMED]]
        names = (name if len(name) <= 40 else f"{name[:39]}…" for name in comparison.labels(top))
        text += f" Clearest: {', '.join(dict.fromkeys(names))}."
    return Finding(topic, text)


def _tally(comparison: Comparison, noun: str, verb: str) -> str:
    tested, hits, up, down, on_gaps = counts(comparison)
    text = f"{comparison.name}: " if comparison.name else ""
    text += f"{f'{hits:,}' if hits else 'none'} of {counted(tested, f'tested {noun}')}{verb}"
    if up or down:
        text += f" ({up:,} up, {down:,} down)"
    if hits and comparison.on_gaps.any():
        text += f"; {f'{on_gaps:,}' if on_gaps else 'none'} of them rest{'s' * (on_gaps < 2)} on gaps"
    return f"{text}."


def counts(comparison: Comparison) -> list[int]:
    """The rows tested, and the changes: all, up, down, and resting on gaps."""
    changed, direction = comparison.changed, comparison.direction
    masks = [changed, changed & (direction > 0), changed & (direction < 0), changed & comparison.on_gaps]
    return [int(np.count_nonzero(mask)) for mask in (~np.isnan(comparison.column("p_value")), *masks)]
