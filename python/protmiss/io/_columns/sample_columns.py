"""Tell samples from annotations where no header pattern does: by name, and then by content."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from protmiss._base.arrays import Floats
from protmiss.errors import InputError, listing, warn
from protmiss.io._columns import lookalikes
from protmiss.io._formats.table import Table
from protmiss.io._sample_names import is_run_file
from protmiss.io._sheets.sheet import Sheet

# One of these makes a column an annotation whatever else its name says.
_TELLING = re.compile(
    r"\b(ratios?|[a-z]*scores?|counts?|coverage|peptides|sequences|psms|probability|[pq] ?val(ue)?s?|padj|fdr"
    r"|log ?(2|10)? ?fc|(log ?(2|10)? ?)?fold ?change|t ?(test|value)|lfc ?se|base mean"
    r"|number of|identification type|match type|retention time|std ?dev"
    r"|mass error|fwhm|dot ?product|dotp|correlation|missing ?freq|signal to noise|hash|idx|id$|index$"
    r"|precursor m ?z|(neutral|peptide|precursor) mass|interference|collision energy|percolator"
    r"|xcorr|mol wt)\b"
)
# These do so only if the name has no other word: "Total" is not a sample, but "Total_1" is.
_VOCABULARY_TEXT = """
    aa aas abundance accession accessions all amino acid acids angle annotation ave average avg
    before after by calc calibrated changed charge charges chromosome cleavages comment comments
    combined contaminant cv da decoy delta description end entrez error evidence expr fasta fc first
    fraction gene genes group groups header headers ibaq id identified ids in index intensity is kda
    leading length lfq log2 log10 majority mapped mass max mean median min missed missing
    modifications modified mol molecular ms msms mw mz name names no note notes nr num number
    observed of only organism pep peptide per percent pi position positions potential ppm precursor
    protein proteins proteotypic rank razor regulated reverse row rt scan sd se sem sequence
    significant site size species spectral start statistic std stripped sum summed symbol taxonomy
    theo time total uniprot unique unnamed valid values variance weight
    apex area background best ccs confidence fragment height im ion irt left limit llod lloq lod loq
    lower mobility ms1 ms2 noise norm normalised normalized peak product quality quantity raw right
    scans sn snr stop uloq upper value width
    batch biological bioreplicate condition current distinct injection matches mixture order plex
    bio rep tech detection elution feature replicate spectra spectrum technical tic
    localisation localization location multiplicity prob ptm stat within
"""
_VOCABULARY = frozenset(_VOCABULARY_TEXT.split())
BEYOND_ANY_MASS = 10_000  # of a peptide, in daltons; times and scores stay below it too
_MIN_VALUES = 10  # fewer could look any way by chance
_RAW_DISTANCE = 1000
_LOG_DISTANCE = 10
OF_OTHERS = "it seems to be a statistic of other columns"


def is_annotation(name: str) -> bool:
    if is_run_file(name):
        return False
    words = lookalikes.words_of(name)
    if not words or words[0] == "unnamed" or name.startswith("#") or words in (["m", "z"], ["x"]):
        return not (name.startswith("#") and name[1:].strip().isdecimal())
    known = [word in _VOCABULARY for word in words]
    return _TELLING.search(" ".join(words)) is not None or all(known[words[0] == "n" and len(words) > 1 :])


def _whole(numbers: Floats) -> bool:
    return bool((numbers == np.round(numbers)).all())


def is_label(table: Table, column: int) -> bool:
    """Whether a column's numbers only name or count things, as serial numbers and charges do."""
    numbers = table.numbers(column)
    if numbers is None or not len(numbers) or not _whole(numbers):
        return numbers is None or not len(numbers)
    if len(numbers) < _MIN_VALUES:
        return is_annotation(table.header[column]) and numbers.max() < BEYOND_ANY_MASS
    return _is_serial(numbers) or bool(numbers.max() <= 64 and len(set(numbers)) <= len(numbers) / 2)


def _is_serial(numbers: Floats) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..., perhaps with some left out."""
    steps = np.diff(numbers)
    climbing = len(numbers) >= _MIN_VALUES and _whole(numbers) and (steps > 0).all()
    return bool(climbing and numbers[0] < _MIN_VALUES and np.median(steps) == 1)


def _unlike(numbers: dict[int, Floats]) -> bool:
    """Whether no two thirds of the columns could be measurements of the same features."""
    seen = [values[values != 0] for values in numbers.values()]
    spans = np.array([np.quantile(v, (0.1, 0.9)) for v in seen if len(v) >= _MIN_VALUES]).reshape(-1, 2)
    if not 1 < len(spans) <= 100:
        return False
    if spans.max() > 64:  # raw, and a control may be far lower than the others
        spans = np.log2(np.maximum(spans, 1e-9)) + np.array([-2, 2])
    else:
        spans += np.diff(spans) * np.array([-0.5, 0.5])
    overlap = (spans[:, :1] <= spans[:, 1]) & (spans[:, 1:] >= spans[:, 0])
    return bool(3 * overlap.sum(axis=1).max() < 2 * len(spans))


def _odd_ones(numbers: dict[int, Floats]) -> list[int]:
    """Columns whose values are of another kind than most columns'."""
    seen = {j: values[values != 0] for j, values in numbers.items() if values.any()}
    if len(seen) < 3:
        return []
    levels = {j: float(np.sort(values)[len(values) // 2]) for j, values in seen.items()}
    typical = sorted(levels.values())[len(levels) // 2]
    fractional = sum(not _whole(values) for values in seen.values()) > len(seen) / 2

    def odd(j: int) -> bool:
        if typical > 64:
            return len(seen[j]) > 1 and np.abs(seen[j]).max() < max(
                typical / _RAW_DISTANCE, min(typical / 50, 64)
            )
        counts = fractional and len(seen[j]) >= 10 and _whole(seen[j])
        return counts or (len(seen[j]) > 1 and abs(levels[j] - typical) > _LOG_DISTANCE)

    return [j for j in seen if odd(j)]


def samples(table: Table, used: Collection[int], sheet: Sheet | None) -> tuple[list[int], list[str]]:
    """The sample columns, and the names of the numeric columns that are not. A sheet overrules."""
    free = [j for j, name in enumerate(table.header) if j not in used and name]
    listed: set[int] = set()
    if sheet is not None:
        listed = {free[k] for k in sheet.best_match([[table.header[j]] for j in free])[1].values()}
    numeric = {j: values for j in free if (values := table.numbers(j)) is not None}
    candidates = {j: values for j, values in numeric.items() if not is_annotation(table.header[j])}
    if not all(map(_is_serial, candidates.values())):
        candidates = {j: values for j, values in candidates.items() if not _is_serial(values)}
    if any(not np.isin(values, (0, 1)).all() for values in candidates.values()):
        flags = [j for j, values in candidates.items() if values.any() and np.isin(values, (0, 1)).all()]
        candidates = {j: values for j, values in candidates.items() if j not in flags}
    statistics = lookalikes.statistics(table, {j: table.header[j] for j in candidates if not listed})
    candidates = {j: values for j, values in candidates.items() if j not in statistics}
    odd = [j for j in _odd_ones(candidates) if j not in listed and not is_run_file(table.header[j])]
    odd += lookalikes.strangers(table, [j for j in candidates if j not in odd and not listed])
    chosen = {j for j in candidates if j not in odd} | listed
    ignored = [table.header[j] for j, values in numeric.items() if j not in chosen and len(values)]
    if not listed and not any(is_run_file(table.header[j]) for j in chosen):
        scores = len(odd) > max(1, len(chosen) / 4) or len(ignored) > max(8, 3 * len(chosen))
        alone = len(chosen) == 1 and len(ignored) > 1
        unlike = _unlike({j: numeric[j] for j in chosen})
        if unlike or alone or (scores and not lookalikes.are_samples(table, chosen)):
            raise _in_doubt([table.header[j] for j in sorted(chosen)], ignored, unlike)
        lookalikes.refuse_two_quantities([table.header[j] for j in sorted(chosen)])
        report_left_out(table, odd, "its values are unlike the others'")
    report_left_out(table, statistics, OF_OTHERS)
    names = {table.header[j] for j in chosen}
    return [j for j in free if j in chosen or table.header[j] in names], ignored


def report_left_out(table: Table, columns: Collection[int], reason: str) -> None:
    if columns:
        warn(
            f"column {listing(table.header[j] for j in columns)} was not taken for a sample, because "
            f"{reason}; if it is one, list the samples in a sample sheet"
        )


def _in_doubt(chosen: list[str], ignored: list[str], unlike: bool) -> InputError:
    verdict = "do not look like one set of samples" if unlike else "could be samples"
    findings = [f"the columns {listing(chosen, 8)} {verdict}"] if chosen else []
    findings += [f"{listing(ignored, 8)} look like scores and counts"] if ignored else []
    return InputError(
        f"no quantities were found beyond doubt: {', and '.join(findings)}; name the samples with "
        "sample_columns= or in a sample sheet, or, if there is a row for each run and feature, set "
        "run_column=, quantity= and id_column="
    )
