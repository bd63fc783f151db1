//! The combined statistic of one row under many labellings.
//!
//! A labelling enters only through each class's count and sum. A row's values are therefore packed as
//! integers, with the count in the low bits, and summed in advance over each subset of eight samples:
//! a class then costs one look-up for each byte of its mask, and its sum is exact in any order.

use std::slice::ChunksExact;

use super::fisher::{NullDistribution, Weights};
use super::labellings::Scheme;
use super::t_tail::Tail;
use crate::simd::dispatch::vectorised;

/// The sum of each subset of eight samples.
type Subsets = [i64; 256];

/// What the rows with one number of observed values share.
pub(super) struct Stratum<'a> {
    scheme: &'a Scheme,
    weights: &'a Weights,
    distribution: NullDistribution,
    tail: Option<Tail>,
    /// For two classes, by the first one's count: ln p1, and what turns the difference of sums into r.
    by_count: Vec<(f64, f64)>,
    count_bits: u32,
    /// The integer that stands for the root of a row's sum of squares.
    unit: f64,
}

/// One row, ready to be relabelled.
pub(super) struct Packed {
    seen: Vec<usize>,
    centred: Vec<f64>,
    values: Vec<i64>,
    subsets: Vec<Subsets>,
    /// How many of `subsets` cover the observed values.
    used: usize,
    total: i64,
    counts: Vec<usize>,
    sums: Vec<i64>,
    log_p1: Vec<f64>,
    statistics: Vec<f64>,
}

impl<'a> Stratum<'a> {
    pub fn new(scheme: &'a Scheme, weights: &'a Weights, observed: usize, intensities: bool) -> Self {
        let count_bits = usize::BITS - scheme.samples().leading_zeros();
        let unit = 2f64.powi((61 - count_bits - count_bits.div_ceil(2)) as i32);
        let to_r = |n: usize| match (n, observed.saturating_sub(n)) {
            (a @ 2.., b @ 2..) => (1.0 / a as f64 + 1.0 / b as f64).sqrt() / (2.0 * unit),
            _ => 0.0,
        };
        let distribution = NullDistribution::new(weights, observed);
        let by_count = match &distribution {
            NullDistribution::Two(log_p1) => {
                log_p1.iter().enumerate().map(|(n, &log_p1)| (log_p1, to_r(n))).collect()
            }
            _ => Vec::new(),
        };
        let tail = if intensities { Tail::new(observed, scheme.sizes.len()) } else { None };
        Self { scheme, weights, distribution, tail, by_count, count_bits, unit }
    }

    pub fn is_approximate(&self) -> bool {
        matches!(self.distribution, NullDistribution::ChiSquare { .. })
    }

    pub fn workspace(&self) -> Packed {
        let (samples, bytes) = (self.scheme.samples(), self.scheme.bytes);
        Packed {
            seen: vec![0; samples],
            centred: vec![0.0; samples],
            values: vec![0; 8 * bytes],
            subsets: vec![[0; 256]; bytes],
            used: 0,
            total: 0,
            counts: vec![0; self.scheme.sizes.len()],
            sums: Vec::new(),
            log_p1: Vec::new(),
            statistics: Vec::new(),
        }
    }

    /// With `gaps_last`, the observed values move to the first samples, and the rest cost nothing.
    pub fn pack(&self, y: &[f64], row: &mut Packed, gaps_last: bool) {
        let mut n = 0;
        for (s, &y) in y.iter().enumerate() {
            (row.seen[n], row.centred[n]) = (if gaps_last { n } else { s }, y);
            n += usize::from(!y.is_nan()); // no branch, as gaps cannot be predicted
        }
        let (seen, centred) = (&row.seen[..n], &mut row.centred[..n]);
        let origin = centred.first().copied().unwrap_or(0.0);
        let mean = centred.iter().map(|y| y - origin).sum::<f64>() / n as f64;
        centred.iter_mut().for_each(|y| *y = *y - origin - mean);
        let spread = crate::linalg::vector::dot(centred, centred).sqrt();
        let scale = if spread > (1e-13 * origin.abs()).max(1e-150) { self.unit / spread } else { 0.0 };
        row.values.fill(0);
        for (&s, y) in seen.iter().zip(centred) {
            row.values[s] = (((*y * scale) as i64) << self.count_bits) + 1;
        }
        row.total = row.values.iter().sum();
        row.used = seen.last().map_or(0, |s| s / 8 + 1);
        let tables = row.subsets[..row.used].iter_mut().zip(row.values.as_chunks::<8>().0);
        vectorised(
            #[inline(always)]
            || {
                for (subsets, eight) in tables {
                    for (bit, &value) in eight.iter().enumerate() {
                        let (without, with) = subsets.split_at_mut(1 << bit);
                        with.iter_mut().zip(without).for_each(|(with, without)| *with = *without + value);
                    }
                }
            },
        );
    }

    /// ln p1 and r, from the packed sums of all classes but the last.
    fn components(&self, total: i64, sums: &[i64], counts: &mut [usize]) -> (f64, f64) {
        let last = total - sums.iter().sum::<i64>();
        let mut between = 0.0;
        for (count, &packed) in counts.iter_mut().zip(sums.iter().chain([&last])) {
            let (n, sum) = unpack(packed, self.count_bits);
            *count = n;
            between += (sum as f64).powi(2) / n as f64;
        }
        let r = if counts.iter().all(|&n| n >= 2) { between.sqrt() / self.unit } else { 0.0 };
        (self.distribution.log_p(self.weights, counts), r)
    }

    /// ln p1 and ln p2 under the one labelling that [`Self::statistics`] was last given.
    pub fn exact_components(&self, row: &mut Packed) -> (f64, f64) {
        let (log_p1, r) = self.components(row.total, &row.sums, &mut row.counts);
        (log_p1, self.tail.as_ref().map_or(0.0, |tail| tail.exact(r)))
    }

    /// S under each labelling of `run`.
    pub fn statistics<'r>(&self, row: &'r mut Packed, run: &[u8]) -> &'r [f64] {
        let masks = run.chunks_exact(self.scheme.bytes);
        row.sums.clear();
        row.sums.resize(masks.len(), 0);
        for (i, tables) in row.subsets[..row.used].chunks(ADDERS.len()).enumerate() {
            ADDERS[tables.len() - 1](tables, ADDERS.len() * i, masks.clone(), &mut row.sums);
        }
        let labellings = masks.len() / (row.counts.len() - 1);
        row.log_p1.resize(labellings, 0.0);
        row.statistics.resize(labellings, 0.0);
        vectorised(
            #[inline(always)]
            || {
                self.split(row.total, &row.sums, &mut row.counts, &mut row.log_p1, &mut row.statistics);
                match &self.tail {
                    Some(tail) => tail.log_p(&mut row.statistics),
                    None => row.statistics.fill(0.0),
                }
                row.statistics.iter_mut().zip(&row.log_p1).for_each(|(s, log_p1)| *s = -0.5 * (log_p1 + *s));
            },
        );
        &row.statistics
    }

    /// [`Self::components`] for each labelling.
    #[inline(always)]
    fn split(&self, total: i64, sums: &[i64], counts: &mut [usize], log_p1: &mut [f64], r: &mut [f64]) {
        let (out, by_count, bits) = (log_p1.iter_mut().zip(r), &self.by_count[..], self.count_bits);
        if by_count.is_empty() {
            for ((log_p1, r), sums) in out.zip(sums.chunks_exact(counts.len() - 1)) {
                (*log_p1, *r) = self.components(total, sums, counts);
            }
        } else {
            for ((log_p1, r), &packed) in out.zip(sums) {
                let (count, sum) = unpack(packed, bits);
                let difference = (2 * sum - (total >> bits)) as f64;
                (*log_p1, *r) = (by_count[count].0, difference.abs() * by_count[count].1);
            }
        }
    }
}

/// A count and a sum.
#[inline(always)]
fn unpack(packed: i64, count_bits: u32) -> (usize, i64) {
    ((packed & ((1 << count_bits) - 1)) as usize, packed >> count_bits)
}

type Adder = fn(&[Subsets], usize, ChunksExact<u8>, &mut [i64]);

/// A few tables at a time stay in the cache.
const ADDERS: [Adder; 8] = [add::<1>, add::<2>, add::<3>, add::<4>, add::<5>, add::<6>, add::<7>, add::<8>];

/// Adds to each mask's sum the `N` bytes from `first` on.
fn add<const N: usize>(tables: &[Subsets], first: usize, masks: ChunksExact<u8>, sums: &mut [i64]) {
    let tables = &tables[..N];
    for (sum, mask) in sums.iter_mut().zip(masks) {
        let bytes = &mask[first..first + N];
        *sum += (0..N).map(|i| tables[i][usize::from(bytes[i])]).sum::<i64>();
    }
}
