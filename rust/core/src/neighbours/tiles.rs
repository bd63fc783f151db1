//! The distance kernel. Donor rows are packed in tiles of 64, sample by sample, in single
//! precision, so that one query meets 64 donors in registers and skips its own gaps for free.
//!
//! These distances only choose neighbours: whatever enters a result is computed again in double
//! precision. Differences are squared directly here; `products` is quicker for complete donors.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::Matrix;

pub const TILE: usize = 64;
const STRETCH: usize = 48;
/// How many vectors of sums stay in registers.
const HELD: usize = 8;

/// One value for each donor of a tile.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f32; TILE]);

pub const ABSENT: Lanes = Lanes([f32::NAN; TILE]);

/// Brings `lanes` into cache in order, which is quicker than the strides that then read them.
#[inline(always)]
pub fn read_ahead(lanes: &[Lanes]) {
    let lines = lanes.iter().flat_map(|lanes| lanes.0.as_chunks::<16>().0);
    std::hint::black_box(lines.fold(0, |seen, line| seen ^ line[0].to_bits()));
}

/// Maps values onto -1 to 1, so that single precision neither overflows nor is spent on an offset.
#[derive(Debug, Clone, Copy)]
pub struct Scale {
    centre: f64,
    factor: f64,
}

impl Scale {
    pub fn of(values: &[f64]) -> Self {
        let widen = |a: (f64, f64), b: (f64, f64)| {
            (if b.0 < a.0 { b.0 } else { a.0 }, if b.1 > a.1 { b.1 } else { a.1 })
        };
        let none = (f64::INFINITY, f64::NEG_INFINITY);
        let (low, high) = (values.par_chunks(1 << 16))
            .map(|chunk| {
                // Several running ranges do not wait on one another.
                let (eights, rest) = chunk.as_chunks::<8>();
                let (mut lows, mut highs) = ([none.0; 8], [none.1; 8]);
                for xs in eights {
                    for l in 0..8 {
                        (lows[l], highs[l]) = widen((lows[l], highs[l]), (xs[l], xs[l]));
                    }
                }
                lows.into_iter().zip(highs).chain(rest.iter().map(|&x| (x, x))).fold(none, widen)
            })
            .reduce(|| none, widen);
        let factor = 2.0 / (high - low);
        Self { centre: (low + high) / 2.0, factor: if factor.is_finite() { factor } else { 1.0 } }
    }

    #[inline]
    pub fn apply(&self, x: f64) -> f32 {
        ((x - self.centre) * self.factor) as f32
    }
}

/// A query's observed cells: the sample, and the scaled value.
pub type Cells = [(u32, f32)];

/// The samples that are not among `cells`.
pub fn absent_samples(cells: &Cells, cols: usize) -> Vec<usize> {
    let mut seen = cells.iter().map(|cell| cell.0 as usize).peekable();
    (0..cols).filter(|j| seen.next_if_eq(j).is_none()).collect()
}

/// How donors with gaps are measured against a query.
#[derive(Debug, Clone, Copy)]
pub enum Metric {
    /// The sum of squares over the query's samples; NaN if the donor lacks any of them.
    Covering,
    /// The mean square over the samples that both have; NaN if there are none. To it is added the
    /// square of `gap_cost` times the share of samples that only one of the two has.
    Shared { gap_cost: f64 },
}

pub struct Tiles {
    lanes: Vec<Lanes>,
    /// For each tile, how many values its donors have.
    counts: Vec<Lanes>,
    cols: usize,
    scale: Scale,
}

impl Tiles {
    /// Packs the rows of `donors` in the given order. The last tile is padded with NaN.
    pub fn pack(donors: Matrix, order: &[usize]) -> Self {
        let (cols, scale) = (donors.cols(), Scale::of(donors.data()));
        let mut lanes = vec![ABSENT; order.len().div_ceil(TILE) * cols];
        lanes.par_chunks_mut(cols).zip(order.par_chunks(TILE)).for_each(|(tile, rows)| {
            for (lane, &row) in rows.iter().enumerate() {
                for (sample, &x) in tile.iter_mut().zip(donors.row(row)) {
                    sample.0[lane] = scale.apply(x);
                }
            }
        });
        let count = |tile: &[Lanes]| {
            let mut counts = Lanes([0.0; TILE]);
            for sample in tile {
                (0..TILE).for_each(|lane| counts.0[lane] += f32::from(!sample.0[lane].is_nan()));
            }
            counts
        };
        Self { counts: lanes.par_chunks(cols).map(count).collect(), lanes, cols, scale }
    }

    /// Whether every donor has either all its values or none.
    pub fn complete(&self) -> bool {
        self.counts.iter().flat_map(|tile| tile.0).all(|count| count == 0.0 || count == self.cols as f32)
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    /// [`Metric::Covering`] for one complete donor, summed in double precision.
    pub fn distance(&self, query: &[f64], donor: &[f64]) -> f32 {
        let gaps = query.iter().zip(donor).map(|(x, y)| (x - y) * self.scale.factor);
        gaps.fold(0.0, |sum, gap| if gap.is_nan() { sum } else { sum + gap * gap }) as f32
    }

    pub fn observed_cells(&self, row: &[f64], cells: &mut Vec<(u32, f32)>) {
        cells.resize(row.len(), (0, 0.0));
        let mut count = 0;
        for (sample, &x) in (0u32..).zip(row) {
            cells[count] = (sample, self.scale.apply(x));
            count += usize::from(!x.is_nan());
        }
        cells.truncate(count);
    }

    #[inline(always)]
    pub fn tile(&self, tile: usize) -> &[Lanes] {
        &self.lanes[tile * self.cols..(tile + 1) * self.cols]
    }

    /// Writes, query after query, the distances to each tile of `window`.
    pub fn measure(
        &self,
        arch: Arch,
        metric: Metric,
        queries: &[Vec<(u32, f32)>],
        window: &[usize],
        out: &mut [Lanes],
    ) {
        arch.dispatch(Measure { tiles: self, metric, queries, window, out });
    }
}

struct Measure<'a> {
    tiles: &'a Tiles,
    metric: Metric,
    queries: &'a [Vec<(u32, f32)>],
    window: &'a [usize],
    out: &'a mut [Lanes],
}

impl WithSimd for Measure<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if let Metric::Shared { gap_cost } = self.metric {
            return self.shared(simd, gap_cost);
        }
        // A stretch of a tile's samples stays in the first cache while all the queries pass.
        let stretches = self.tiles.cols.div_ceil(STRETCH);
        let mut cuts = Vec::with_capacity(self.queries.len() * (stretches + 1));
        for cells in self.queries {
            cuts.extend(
                (0..=stretches).map(|s| cells.partition_point(|cell| (cell.0 as usize) < s * STRETCH)),
            );
        }
        let width = self.window.len();
        for (w, &tile) in self.window.iter().enumerate() {
            let tile = self.tiles.tile(tile);
            for s in 0..stretches {
                for (q, cells) in self.queries.iter().enumerate() {
                    let cut = &cuts[q * (stretches + 1) + s..];
                    covering(simd, tile, &cells[cut[0]..cut[1]], s > 0, &mut self.out[q * width + w]);
                }
            }
        }
    }
}

impl Measure<'_> {
    #[inline(always)]
    fn shared<S: Simd>(self, simd: S, gap_cost: f64) {
        let (cols, width) = (self.tiles.cols, self.window.len());
        let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
        let penalty = simd.splat_f32s(((gap_cost * self.tiles.scale.factor).powi(2) / cols as f64) as f32);
        let gaps: Vec<_> = self.queries.iter().map(|cells| absent_samples(cells, cols)).collect();
        // A donor's cell y becomes (1, -y), or (0, 0) in a gap: one multiply-add gives x - y, or 0.
        let mut strip = vec![([zero; HELD], [zero; HELD]); cols];
        for (w, &tile) in self.window.iter().enumerate() {
            for (part, sizes) in S::as_simd_f32s(&self.tiles.counts[tile].0).0.chunks_exact(HELD).enumerate()
            {
                for ((ones, negated), sample) in strip.iter_mut().zip(self.tiles.tile(tile)) {
                    let donors = &S::as_simd_f32s(&sample.0).0[part * HELD..][..HELD];
                    for v in 0..HELD {
                        let seen = simd.equal_f32s(donors[v], donors[v]);
                        ones[v] = simd.select_f32s(seen, one, zero);
                        negated[v] = simd.select_f32s(seen, simd.sub_f32s(zero, donors[v]), zero);
                    }
                }
                for (q, (cells, gaps)) in self.queries.iter().zip(&gaps).enumerate() {
                    let (mut sums, mut unshared) = ([zero; HELD], [zero; HELD]);
                    for &(sample, x) in cells {
                        let (x, (ones, negated)) = (simd.splat_f32s(x), &strip[sample as usize]);
                        for v in 0..HELD {
                            let gap = simd.mul_add_e_f32s(x, ones[v], negated[v]);
                            sums[v] = simd.mul_add_e_f32s(gap, gap, sums[v]);
                        }
                    }
                    for &sample in gaps {
                        for v in 0..HELD {
                            unshared[v] = simd.add_f32s(unshared[v], strip[sample].0[v]);
                        }
                    }
                    let size = simd.splat_f32s(cells.len() as f32);
                    let out =
                        &mut S::as_mut_simd_f32s(&mut self.out[q * width + w].0).0[part * HELD..][..HELD];
                    for v in 0..HELD {
                        let both = simd.sub_f32s(sizes[v], unshared[v]);
                        let unmatched = simd.add_f32s(unshared[v], simd.sub_f32s(size, both));
                        out[v] = simd.mul_add_e_f32s(unmatched, penalty, simd.div_f32s(sums[v], both));
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn covering<S: Simd>(simd: S, tile: &[Lanes], cells: &Cells, resume: bool, out: &mut Lanes) {
    for (part, out) in S::as_mut_simd_f32s(&mut out.0).0.chunks_exact_mut(HELD).enumerate() {
        let mut sums = [simd.splat_f32s(0.0); HELD];
        if resume {
            sums.copy_from_slice(out);
        }
        for &(sample, x) in cells {
            let x = simd.splat_f32s(x);
            let donors = &S::as_simd_f32s(&tile[sample as usize].0).0[part * HELD..][..HELD];
            for v in 0..HELD {
                let gap = simd.sub_f32s(x, donors[v]);
                sums[v] = simd.mul_add_e_f32s(gap, gap, sums[v]);
            }
        }
        out.copy_from_slice(&sums);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::table;

    #[test]
    fn vector_and_portable_paths_match_the_definition() {
        check(7, 0.3);
        check(2 * STRETCH + 5, 0.01);
    }

    fn check(cols: usize, gaps: f64) {
        let rows = 150;
        let values = table(rows, cols, gaps, 1);
        let donors = Matrix::new(&values, rows, cols).unwrap();
        let tiles = Tiles::pack(donors, &(0..rows).collect::<Vec<_>>());
        let mut queries = vec![Vec::new(); 20];
        queries.iter_mut().enumerate().for_each(|(q, cells)| tiles.observed_cells(donors.row(q), cells));
        for arch in [Arch::Scalar, Arch::new()] {
            for metric in [Metric::Covering, Metric::Shared { gap_cost: 0.5 }] {
                let mut out = vec![ABSENT; 20 * 3];
                tiles.measure(arch, metric, &queries, &[0, 1, 2], &mut out);
                for (q, i) in (0..20 * rows).map(|n| (n / rows, n % rows)) {
                    let pairs = donors.row(q).iter().zip(donors.row(i)).filter(|(x, _)| !x.is_nan());
                    let mut squares: Vec<f64> = pairs.map(|(x, y)| (x - y).powi(2)).collect();
                    let mut expected = squares.iter().sum::<f64>();
                    if let Metric::Shared { gap_cost } = metric {
                        squares.retain(|x| !x.is_nan());
                        expected = squares.iter().sum::<f64>() / squares.len() as f64;
                        let unmatched =
                            (0..cols).filter(|&j| donors.at(q, j).is_nan() != donors.at(i, j).is_nan());
                        expected += gap_cost * gap_cost * unmatched.count() as f64 / cols as f64;
                    }
                    let found = f64::from(out[q * 3 + i / TILE].0[i % TILE]) / tiles.scale.factor.powi(2);
                    assert!(
                        (found - expected).abs() < 1e-5 * (1.0 + expected)
                            || (found.is_nan() && expected.is_nan())
                    );
                }
            }
        }
    }
}
