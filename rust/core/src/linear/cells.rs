//! Samples that share a block and a row of the design form a cell. A fit needs only each cell's total
//! weight and mean and the sum of squares within cells, so most designs cost two plain passes over a row.

use std::ops::Range;

use crate::Matrix;
use crate::error::{Result, require};
use crate::linalg::envelope::Envelope;
use crate::simd::dispatch::vectorised;

pub(super) struct Cell {
    /// Its place in [`Layout::order`].
    samples: Range<usize>,
    /// Its row of the design without the zeros, as most columns are indicators.
    pub entries: Vec<(usize, f64)>,
}

pub(super) struct Block {
    pub cells: Range<usize>,
    /// The columns in which any of its cells has an entry, in rising order.
    pub columns: Vec<usize>,
}

pub(super) struct Layout {
    /// The samples, cell by cell.
    order: Vec<usize>,
    /// Their weights, in that order.
    weights: Vec<f64>,
    pub cells: Vec<Cell>,
    /// Empty for independent samples.
    pub blocks: Vec<Block>,
    /// Zeros in the shape of the normal equations.
    pub envelope: Envelope,
}

/// One row, by cells.
#[derive(Default)]
pub(super) struct Summary {
    pub observed: usize,
    pub mean: f64,
    /// The sum of squares within cells.
    pub within: f64,
    /// The total weight of each cell's observed values.
    pub counts: Vec<f64>,
    /// Each cell's mean less the row's. It is finite even for an empty cell, unless all are empty.
    pub levels: Vec<f64>,
    ordered: Vec<f64>,
}

impl Layout {
    pub fn new(design: Matrix, blocks: &[i64], weights: &[f64]) -> Result<Self> {
        let weighed = weights.len() == design.rows() && weights.iter().all(|w| *w > 0.0 && w.is_finite());
        require(weighed, "each sample needs a positive weight")?;
        require(blocks.is_empty() || blocks.len() == design.rows(), "each sample needs a block")?;
        let mut members = crate::groups::members(blocks)?;
        if blocks.is_empty() {
            members.push((0..design.rows()).collect());
        }
        let nonzero = |s| design.row(s).iter().copied().enumerate().filter(|&(_, x)| x != 0.0);
        let (mut order, mut cells, mut spans) = (Vec::new(), Vec::<Cell>::new(), Vec::new());
        for samples in members {
            let key = |s| (nonzero(s).map(|(i, x)| (i, x.to_bits())).collect::<Vec<_>>(), s);
            let mut keyed: Vec<_> = samples.into_iter().map(key).collect();
            keyed.sort_unstable();
            let start = cells.len();
            for alike in keyed.chunk_by(|a, b| a.0 == b.0) {
                let samples = order.len()..order.len() + alike.len();
                cells.push(Cell { samples, entries: nonzero(alike[0].1).collect() });
                order.extend(alike.iter().map(|sample| sample.1));
            }
            spans.push(start..cells.len());
        }
        let columns = |cells: &[Cell]| {
            let mut columns: Vec<usize> =
                cells.iter().flat_map(|c| &c.entries).map(|entry| entry.0).collect();
            columns.sort_unstable();
            columns.dedup();
            columns
        };
        spans.retain(|_| !blocks.is_empty());
        let block = |span: Range<usize>| Block { columns: columns(&cells[span.clone()]), cells: span };
        let blocks: Vec<Block> = spans.into_iter().map(block).collect();
        let mut first: Vec<usize> = (0..design.cols()).collect();
        for met in cells.chunks(1).map(columns).chain(blocks.iter().map(|block| block.columns.clone())) {
            met.iter().for_each(|&i| first[i] = first[i].min(met[0]));
        }
        let weights = order.iter().map(|&s| weights[s]).collect();
        Ok(Self { order, weights, cells, blocks, envelope: Envelope::new(first) })
    }

    pub fn summarise(&self, y: &[f64], row: &mut Summary) {
        vectorised(
            #[inline(always)]
            || self.summarise_in_lanes(y, row),
        );
    }

    #[inline(always)]
    fn summarise_in_lanes(&self, y: &[f64], row: &mut Summary) {
        row.ordered.resize(self.order.len(), 0.0);
        row.counts.resize(self.cells.len(), 0.0);
        row.levels.resize(self.cells.len(), 0.0);
        let (mut weight, mut total, mut within) = (0.0, 0.0, 0.0);
        for ((cell, count), level) in self.cells.iter().zip(&mut row.counts).zip(&mut row.levels) {
            let w = &self.weights[cell.samples.clone()];
            (*count, *level) = match &self.order[cell.samples.clone()] {
                &[s] => (if_observed(y[s], w[0]), if_observed(y[s], y[s])),
                samples => {
                    let own = &mut row.ordered[cell.samples.clone()];
                    let (count, sum) = gather(y, samples, w, own);
                    let mean = sum / count.max(f64::MIN_POSITIVE);
                    within += sum_observed(own, w, |y| (y - mean) * (y - mean));
                    (count, mean)
                }
            };
            weight += *count;
            total += *count * *level;
        }
        let mut observed = 0;
        for y in y {
            observed += usize::from(!y.is_nan());
        }
        (row.observed, row.mean, row.within) = (observed, total / weight, within);
        row.levels.iter_mut().for_each(|level| *level -= row.mean);
    }
}

/// `value`, or 0 if `y` is a gap: without a branch, as gaps cannot be predicted.
#[inline(always)]
fn if_observed(y: f64, value: f64) -> f64 {
    f64::from_bits(value.to_bits() & u64::from(!y.is_nan()).wrapping_neg())
}

/// Copies the `samples` of `y` to `own`, and gives the weight and the weighted sum of those observed.
#[inline(always)]
fn gather(y: &[f64], samples: &[usize], weights: &[f64], own: &mut [f64]) -> (f64, f64) {
    let ((quads, rest), (by_four, last)) = (samples.as_chunks::<4>(), weights.as_chunks::<4>());
    let (own_quads, own_rest) = own.as_chunks_mut::<4>();
    let (mut counts, mut sums) = ([0.0; 4], [0.0; 4]);
    for ((s, w), own) in quads.iter().zip(by_four).zip(own_quads) {
        let quad = [y[s[0]], y[s[1]], y[s[2]], y[s[3]]];
        for l in 0..4 {
            counts[l] += if_observed(quad[l], w[l]);
            sums[l] += if_observed(quad[l], w[l] * quad[l]);
        }
        *own = quad;
    }
    let (mut count, mut sum) = (total(counts), total(sums));
    for ((&s, &w), own) in rest.iter().zip(last).zip(own_rest) {
        *own = y[s];
        (count, sum) = (count + if_observed(y[s], w), sum + if_observed(y[s], w * y[s]));
    }
    (count, sum)
}

#[inline(always)]
fn total(lanes: [f64; 4]) -> f64 {
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

#[inline(always)]
fn sum_observed(y: &[f64], weights: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let ((quads, rest), (by_four, last)) = (y.as_chunks::<4>(), weights.as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (quad, w) in quads.iter().zip(by_four) {
        for l in 0..4 {
            lanes[l] += if_observed(quad[l], w[l] * term(quad[l]));
        }
    }
    rest.iter().zip(last).fold(total(lanes), |sum, (&y, w)| sum + if_observed(y, w * term(y)))
}
