//! What being seen or lost adds to one row's likelihood, given its fitted values and its offset.

use pulp::{Arch, Simd, WithSimd};

use super::likelihood::Row;
use crate::linalg::vector::{Quad, quad};
use crate::selection::Loss;
use crate::selection::detection::SURE;
use crate::simd::lanes::{Lanes, LogProduct};

/// A slope and curvature in a fitted value, and the cross curvature with the offset.
#[derive(Default, Clone, Copy)]
pub struct Cell {
    pub slope: f64,
    pub bend: f64,
    pub cross: f64,
}

/// Four gaps.
struct Gaps {
    groups: [usize; 4],
    /// The row's mean less their limits.
    heights: Quad,
    rho: Quad,
    /// One over the widths of their curves.
    steepness: Quad,
}

/// Four seen cells whose noise sways detection only in part, so that being seen speaks for their level.
struct Noisy {
    groups: [usize; 4],
    /// What their margins would be at a fitted value of 0, and the slopes of those in the fitted value.
    heights: Quad,
    slopes: Quad,
    steepness: Quad,
}

pub struct RowTerms<'a> {
    loss: &'a Loss<'a>,
    arch: Arch,
    /// Of the observed values. Fitted values are measured from it.
    pub mean: f64,
    /// The observed values less their limits.
    heights: Vec<Quad>,
    noisy: Vec<Noisy>,
    gaps: Vec<Gaps>,
    gap_count: usize,
    seen_count: usize,
    /// The sum of the limits of all those cells.
    limits: f64,
}

pub struct Found {
    /// It includes the prior on the offset, as `by_offset` does.
    pub log: f64,
    pub by_offset: Cell,
    /// Whether some gap lies so high that it is put down to random loss.
    pub stranded: bool,
}

impl<'a> RowTerms<'a> {
    pub fn new(loss: &'a Loss<'a>, row: Row, groups: &[usize]) -> Self {
        let (y, cells) = (row.y, (0..row.y.len()).filter(|&j| row.weights[j] > 0.0));
        let limits = cells.clone().map(|j| loss.limit[j]).sum();
        let (gaps, seen): (Vec<usize>, Vec<usize>) = cells.partition(|&j| y[j].is_nan());
        let steepness = |j: usize, share: f64| {
            (loss.width.powi(2) + share * loss.sway[j] * row.variance / row.weights[j]).sqrt().recip()
        };
        let (seen_count, mean) = (seen.len(), seen.iter().map(|&j| y[j]).sum::<f64>() / seen.len() as f64);
        let (noisy, seen): (Vec<usize>, Vec<usize>) = seen.iter().partition(|&&j| loss.sway[j] < 1.0);
        let four_noisy = |own: &[usize]| Noisy {
            groups: std::array::from_fn(|l| groups[own[l % own.len()]]),
            heights: quad(|l| {
                own.get(l).map_or(SURE, |&j| mean + loss.sway[j] * (y[j] - mean) - loss.limit[j])
            }),
            slopes: quad(|l| own.get(l).map_or(0.0, |&j| 1.0 - loss.sway[j])),
            steepness: quad(|l| own.get(l).map_or(1.0, |&j| steepness(j, 1.0 - loss.sway[j]))),
        };
        let four_seen = |own: &[usize]| quad(|l| own.get(l).map_or(SURE, |&j| y[j] - loss.limit[j]));
        let four_gaps = |own: &[usize]| Gaps {
            groups: std::array::from_fn(|l| groups[own[l % own.len()]]),
            heights: quad(|l| mean - loss.limit[own[l % own.len()]]),
            rho: quad(|l| own.get(l).map_or(1.0, |&j| loss.random[j])),
            steepness: quad(|l| own.get(l).map_or(1.0, |&j| steepness(j, 1.0))),
        };
        Self {
            loss,
            arch: Arch::new(),
            mean,
            heights: seen.chunks(4).map(four_seen).collect(),
            noisy: noisy.chunks(4).map(four_noisy).collect(),
            gaps: gaps.chunks(4).map(four_gaps).collect(),
            gap_count: gaps.len(),
            seen_count,
            limits,
        }
    }

    /// Adds the terms that depend on a fitted value to their groups' `cells`.
    pub fn add_to(&self, cells: &mut [Cell], fitted: &[f64], offset: f64) -> Found {
        self.arch.dispatch(Pass { row: self, cells, fitted, offset })
    }

    /// [`Loss::offset_guess`], given the sum of its cells' fitted values.
    pub fn offset_guess(&self, fitted: f64) -> f64 {
        let (samples, gaps) = ((self.seen_count + self.gap_count) as f64, self.gap_count as f64);
        let height = self.mean + (fitted - self.limits) / samples;
        self.loss.offset_guess(height, samples - gaps, gaps)
    }
}

struct Pass<'a> {
    row: &'a RowTerms<'a>,
    cells: &'a mut [Cell],
    fitted: &'a [f64],
    offset: f64,
}

impl WithSimd for Pass<'_> {
    type Output = Found;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Found {
        let (loss, u, zero) = (self.row.loss, self.offset, Lanes::splat(simd, 0.0));
        let (mut log, mut slope, mut bend, steepness) = (zero, zero, zero, zero + loss.width.recip());
        for &heights in &self.row.heights {
            let (own, term) = loss.seen(zero.with(heights) - u, steepness);
            (log, slope, bend) = (log + own, slope + term.slope, bend + term.bend);
        }
        for cells in &self.row.noisy {
            let (slopes, fitted) =
                (zero.with(cells.slopes), zero.with(quad(|l| self.fitted[cells.groups[l]])));
            let margin = zero.with(cells.heights) + slopes * fitted - u;
            let (own, term) = loss.seen(margin, zero.with(cells.steepness));
            (log, slope, bend) = (log + own, slope + term.slope, bend + term.bend);
            let (pull, cross) = (term.slope * slopes, term.bend * slopes);
            for (l, &g) in cells.groups.iter().enumerate() {
                self.cells[g].slope += pull.values[l];
                self.cells[g].bend += cross.values[l] * cells.slopes[l];
                self.cells[g].cross -= cross.values[l];
            }
        }
        let (mut chances, mut stranded) = (LogProduct::new(simd), false);
        for gaps in &self.row.gaps {
            let margin = zero.with(gaps.heights) + zero.with(quad(|l| self.fitted[gaps.groups[l]])) - u;
            let (chance, term) = loss.gap(zero.with(gaps.rho), margin, zero.with(gaps.steepness));
            chances.times(chance);
            stranded |= term.bend.any(|bend| bend < 0.0);
            let own_bend = term.bend.at_least(0.0);
            (slope, bend) = (slope + term.slope, bend + own_bend);
            for (l, &g) in gaps.groups.iter().enumerate() {
                self.cells[g].slope += term.slope.values[l];
                self.cells[g].bend += own_bend.values[l];
                self.cells[g].cross -= own_bend.values[l];
            }
        }
        let precision = loss.offset_sd.powi(-2);
        let by_offset =
            Cell { slope: -u * precision - slope.sum(), bend: precision + bend.sum(), cross: 0.0 };
        Found { log: log.sum() + chances.total() - 0.5 * u * u * precision, by_offset, stranded }
    }
}
