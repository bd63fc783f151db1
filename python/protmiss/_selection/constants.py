"""Every prior, cap and threshold of the selection model, stage by stage.

Each has its unit and its origin. "Tuned" means chosen by trial on the cases described in
`docs/validation/accuracy.md`; "judged" means set once from what is usual in the field, and not tuned.
Numerical tolerances and the sizes of grids stay beside the code that uses them.
"""

from __future__ import annotations

# 1. Samples

MIN_GROUP_SIZE = 1.5
"""Samples. Smaller conditions or batches, on average, are mostly single samples. Derived: they leave
under a third of the degrees of freedom."""

USUAL_VARIANCE = 0.1
"""log2 units squared. The variance within a condition when no row shows one. Judged: a CV of 22%."""

NOISE_ROWS = ((10, 20, 60, 200), (2000, 1000, 1000, 300))
"""Numbers of samples, and how many rows their variances are learnt from with each. Derived: 1,000 rows give
a log variance to about 0.05."""

NOISE_PRIOR_DF = 5.0
"""Degrees of freedom with which a sample is taken to be typical. Judged: it matters in tiny tables."""

NOISE_TAILS = 8.0
"""Degrees of freedom of the t distribution that keeps a few outliers from marking a sample. Tuned."""

EFFECT_SCALES, EFFECT_SHARES = (0.0, 8.0, 64.0, 512.0), (0.8, 0.1, 0.05, 0.05)
"""The variances of real changes, in squared standard errors, and the first guess at their shares. Judged."""

EQUAL_NOISE_LEVEL = 1e-3
"""The p-value above which all samples get one weight. Judged: equal samples should lose no power."""

MAX_WEIGHT = 20.0
"""Times the median sample's. Judged: pooled injections reach about 10, and copies of a run any weight."""

SLOPE_PRIOR, SLOPE_THRESHOLD, MIN_SLOPE_SPREAD = 20.0, 0.2, 0.02
"""On the slope of a sample's log variance in the row's: the precision of its prior about 1, the
distance from 1 that is halved, and the mean squared distance under which all are 1. Tuned."""

MIN_CONTRAST_SLOPE = 0.7
"""A contrast of samples whose noise ignores the row's has at most 1 / 0.7^2 times its df. Tuned."""

MIN_BLOCK_SHARE = 0.4
"""Of the gaps that chance does not put in a whole group of samples, the share that must lie in one before
the groups are reported as batches. Tuned: plexes and laboratories gave over 0.8, other studies under 0.3."""

# 2. Loss

LOSS_ROWS = ((10, 20, 60, 700), (3000, 1000, 1000, 300))
"""Numbers of samples, and how many rows the curves are fitted to with each. Tuned for speed."""

PANEL_SAMPLES = 24
"""The most samples that share a row's offset in the fit. Tuned on cohorts, where detection drifts."""

USUAL_NOISE, SWAYING_SHARE = 1.25, 1 / 3
"""Of a sample's variance beyond this multiple of the median sample's, this share sways detection. Tuned:
it keeps tests about equally well calibrated in simulations where all of it does, and where none does."""

RANDOM_LOSS_RANGE = (1e-4, 0.95)
"""Shares of a sample's values. Derived: at 0, one gap in a bright row would be proof of a change."""

LOG_WIDTH_PRIOR, LOG_OFFSET_SD_PRIOR = (0.2, 0.7), (0.0, 1.0)
"""The mean and sd of the natural logs of two sizes in log2 units. Judged: for tables with few gaps."""

WIDTH_RANGE, OFFSET_SD_RANGE = (0.1, 20.0), (0.05, 20.0)
"""log2 units. Judged: from a hard cut-off to a curve that is flat over any table's range."""

LIMIT_SD, MEAN_LIMIT_SD = 2.5, 4.0
"""log2 units: of limits about their mean, and of that about the faintest rows. Judged."""

ABSENCE_SHIFTS, ABSENCE_SHIFT_PRIOR = (0.0, 1.5, 3.0, 5.0), (8.0, 1.0, 0.5, 0.3)
"""log2 units, either way, that a condition without a value may lie from its row while still switched
on, and the prior count of rows at each. Tuned."""

SWITCH_PRIOR_ROWS = 0.5
"""Rows taken to switch off before any is seen. Cited: Jeffreys's (1946) prior for a share."""

MIN_PATTERN_ROWS = 20
"""Rows absent from the same conditions that get a share of their own. Derived: it is then known to 25%."""

LARGE_FALL, MAX_FALL = 3.0, 14.0
"""log2 units. Judged: from 8-fold to 16,000-fold, which is more than the range that one run can show."""

FALL_PRIOR = ((10.0, 0.0, 1.5), (1.0, 5.0, 2.5))
"""The prior on falls: rows' worth, mean and sd (log2 units) of ordinary changes, and of switching off.
Judged."""

FALL_BLUR = 0.12
"""The sd with which the histogram of falls is smoothed at each step, as a share of the fall. Tuned."""

UNIDENTIFIED_SHARES, UNIDENTIFIED_FALL = (0.003, 0.25), (1.5, 0.6)
"""A row far above the limit may still go unidentified in a whole condition: up to this share of steady
rows, plus this share of those that fall, along a curve of this midpoint and width (log2 units). Tuned on
spike-ins."""

MIN_GAPS, MANY_ROWS = 30, 200
"""With fewer gaps than this the curves rest on their priors, unless the rows are this many. Judged."""

MIN_GAP_CONTRAST, MAX_BRIGHT_GAPS = 1.15, 0.4
"""The gaps of the faintest third of rows over those of the brightest, under which gaps ignore intensity;
and the share of gaps in the brightest tenth above which rows may be truly absent. Tuned."""

# 3. Intensities

MIXTURE_ROWS, MIXTURE_CELLS = (1500, 4000), 50_000
"""The rows that the mixture is fitted to: this many cells, within these bounds. Tuned for speed."""

FULL_SAMPLES, MAX_RANK = 64, 16
"""Above this many samples a scatter is of up to this rank, plus a diagonal. Tuned for speed."""

CLEAR_FACTOR = 1.5
"""Times the largest variance that noise gives a factor. Judged: weaker ones predict next to nothing."""

MAX_PARTS, FITTING_SWEEPS = (4, 2), 1
"""The most components that explain one row, under a full scatter and under one of low rank; and the
sweeps of expectation propagation during EM and a first fill; the final posterior takes two.
Tuned for speed."""

ROWS_A_BAND = 60
"""The fewest rows that start a component. Tuned."""

TAIL_DF = (8.0, 60.0)
"""Bounds on the degrees of freedom of the components. Tuned for coverage."""

BAND_PRIOR, CHANGE_PRIOR, MEAN_PRIOR, WEIGHT_PRIOR = 150.0, 100.0, 10.0, 10.0
"""Rows' worth of prior on a band's scatter, a change's scatter, a mean, and a weight. Tuned."""

SHAPE_ROWS = 15.0
"""Correlations between samples that this many rows could show by chance are halved. Tuned."""

PATTERN_CELLS = 25.0
"""Gaps cluster, so without a detection curve a row's pattern counts as this many cells at most. Tuned."""

OUTLIER_DEPTH, OUTLIER_SPREAD, MAX_OUTLIER_CHANCE = 3.0, 3.0, 0.04
"""A low outlier's mean fall and its sd, in sd of its cell, and the most cells that fall. Tuned."""

PROFILE_PRIOR_DF, MAX_PROFILE_SLOPE = 4.0, 1.3
"""The prior df of a peptide's noise, and the steepest slope on its protein's other peptides. Tuned."""

KEPT_BATCH_VARIANCE = 20.0
"""Squared standard errors of a batch's level that are left in the values for a full scatter to learn.
Tuned. With none, a batch's residuals would sum to zero, and its last gap would seem known."""

BATCH_LOSS_PRIOR_SD = 1.5
"""Of the log odds of losing a row in one batch, about those of all batches. Judged."""

MIN_SWITCH_CHANCE = 0.02
"""A row less likely than this to have switched off is imputed as if it had not. Tuned for speed."""

# 4. Proteins

PEPTIDE_TAILS = 4.0
"""Degrees of freedom of the t distribution of a peptide's noise. Cited: Lange, Little and Taylor (1989)."""

MIN_ABUNDANCE_SPREAD = 0.25
"""log2 units squared: the least variance of the prior on abundances that holds peptides' levels. Judged."""

PEPTIDE_PRIOR_DF = (4.0, 30.0)
"""Bounds on the degrees of freedom of the prior on a peptide's variance. Tuned."""

PILOT_PROTEINS, PILOT_CELLS = (100, 1000), 100_000
"""The proteins that this prior is learnt from: this many cells, within these bounds. Tuned for speed."""

MIN_DISAGREEMENT_PEPTIDES = 30
"""With fewer peptides, their disagreement is not estimated. Judged."""

VANISHED_RATIO, MIN_VANISHED = 50.0, 2
"""A peptide has vanished from a condition if its gaps favour that by this likelihood ratio, and this many
must have before those that stay are doubted. Judged: one alone may be a wrong match itself."""

STRAY_FALL = 1.0
"""log2 units. Peptides that fall by less than this, while most others vanish, are strays. Judged."""

# 5. Changes

ABSENT_SD = 10.0
"""log2 units: the prior on an absent condition's level in the test, about the row's mean. Derived:
wide enough to move no p-value by much, it only keeps the maximum finite."""

DIRECTION_PRIOR_ROWS, MIN_DIRECTION_SHARE = 5.0, 0.1
"""Rows taken to switch off on each side of a contrast before any is seen, and the least share that a
side is given. Judged: a row against the trend keeps a fifth of its significance."""

SWITCHED_WEIGHT, MAX_ABSENCE_WEIGHT = 1.25, 1.2
"""An absent row's weight gains this times the share of such rows that are switched off, up to this bound.
Those rows leave unused the false discoveries that Benjamini and Hochberg allow them. Tuned."""
