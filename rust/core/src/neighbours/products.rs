//! Distances to complete donors as a matrix product: |x - y|^2 = |x|^2 + |y|^2 - 2 x.y.
//!
//! That is one instruction a cell where squaring the difference is two, but the terms cancel. So
//! these distances only draw up a list of candidates, wide enough to allow for their rounding.

use pulp::{Arch, Simd, WithSimd};

use super::tiles::{Cells, Lanes, Tiles, absent_samples, read_ahead};

/// The block held in registers: this many queries, by this many vectors of donors.
const QUERIES: usize = 4;
const VECTORS: usize = 2;
/// With fewer samples, measuring the candidates again costs what the product saves.
const MIN_SAMPLES: usize = 32;

/// Whether the product is the quicker way. It works through a query's gaps too, and then undoes them.
pub fn pays(queries: &[Vec<(u32, f32)>], cols: usize) -> bool {
    cols >= MIN_SAMPLES && 4 * queries.iter().map(Vec::len).sum::<usize>() > 3 * queries.len() * cols
}

/// How far above `distance` rounding may put a donor that is truly no further from the query.
pub fn slack(cells: &Cells, cols: usize, distance: f32) -> f32 {
    // The terms' size: a donor lies within `distance` of the query, and within 1 of 0 in its gaps.
    let size = 9.0 * norm(cells) + 7.0 * distance + 3.0 * (cols - cells.len()) as f32;
    2.0 * (cols as f32).sqrt() * f32::EPSILON * size
}

fn norm(cells: &Cells) -> f32 {
    cells.iter().map(|cell| cell.1 * cell.1).sum()
}

/// As [`Tiles::measure`] with `Metric::Covering`, to within [`slack`]. The tiles must be complete.
pub fn measure(arch: Arch, tiles: &Tiles, queries: &[Vec<(u32, f32)>], window: &[usize], out: &mut [Lanes]) {
    arch.dispatch(Products { tiles, queries, window, out });
}

struct Products<'a> {
    tiles: &'a Tiles,
    queries: &'a [Vec<(u32, f32)>],
    window: &'a [usize],
    out: &'a mut [Lanes],
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (cols, width, zero) = (self.tiles.cols(), self.window.len(), simd.splat_f32s(0.0));
        let mut panels = vec![[0.0; QUERIES]; self.queries.len().div_ceil(QUERIES) * cols];
        for (q, cells) in self.queries.iter().enumerate() {
            cells.iter().for_each(|&(j, x)| panels[q / QUERIES * cols + j as usize][q % QUERIES] = -2.0 * x);
        }
        let rest: Vec<_> =
            self.queries.iter().map(|cells| (norm(cells), absent_samples(cells, cols))).collect();
        // A narrow strip of donors stays in the first cache while all the queries pass.
        let mut strip = vec![[zero; VECTORS]; cols];
        for (w, &tile) in self.window.iter().enumerate() {
            let tile = self.tiles.tile(tile);
            read_ahead(tile);
            for first in (0..S::as_simd_f32s(&tile[0].0).0.len()).step_by(VECTORS) {
                let mut norms = [zero; VECTORS];
                for (packed, sample) in strip.iter_mut().zip(tile) {
                    for v in 0..VECTORS {
                        packed[v] = S::as_simd_f32s(&sample.0).0[first + v];
                        norms[v] = simd.mul_add_e_f32s(packed[v], packed[v], norms[v]);
                    }
                }
                for (group, (panel, rest)) in panels.chunks_exact(cols).zip(rest.chunks(QUERIES)).enumerate()
                {
                    let sums = block(simd, &strip, panel, norms);
                    for (q, (norm, gaps)) in rest.iter().enumerate() {
                        let out = S::as_mut_simd_f32s(&mut self.out[(group * QUERIES + q) * width + w].0).0;
                        for v in 0..VECTORS {
                            let mut sum = simd.add_f32s(sums[q][v], simd.splat_f32s(*norm));
                            for &j in gaps {
                                sum = simd.sub_f32s(sum, simd.mul_f32s(strip[j][v], strip[j][v]));
                            }
                            out[first + v] = simd.abs_f32s(sum);
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn block<S: Simd>(
    simd: S,
    strip: &[[S::f32s; VECTORS]],
    panel: &[[f32; QUERIES]],
    start: [S::f32s; VECTORS],
) -> [[S::f32s; VECTORS]; QUERIES] {
    let mut sums = [start; QUERIES];
    for j in 0..strip.len().min(panel.len()) {
        for q in 0..QUERIES {
            let x = simd.splat_f32s(panel[j][q]);
            for v in 0..VECTORS {
                sums[q][v] = simd.mul_add_e_f32s(x, strip[j][v], sums[q][v]);
            }
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;
    use crate::neighbours::tiles::{ABSENT, Metric};
    use crate::testing::table;

    #[test]
    fn both_paths_stay_within_half_the_slack_of_the_squared_differences() {
        for (cols, shift) in [(33, 0.0), (40, 1000.0), (1500, 20.0)] {
            let (mut values, holed) = (table(100, cols, 0.0, 1), table(7, cols, 0.1, 2));
            values[..cols].iter_mut().for_each(|x| *x += shift);
            let tiles = Tiles::pack(Matrix::new(&values, 100, cols).unwrap(), &Vec::from_iter(0..100));
            let mut queries = vec![Vec::new(); 7];
            queries
                .iter_mut()
                .zip(holed.chunks(cols))
                .for_each(|(cells, row)| tiles.observed_cells(row, cells));
            for arch in [Arch::Scalar, Arch::new()] {
                let (mut rough, mut direct) = ([ABSENT; 14], [ABSENT; 14]);
                measure(arch, &tiles, &queries, &[0, 1], &mut rough);
                tiles.measure(arch, Metric::Covering, &queries, &[0, 1], &mut direct);
                for (at, (rough, direct)) in rough.iter().zip(&direct).enumerate() {
                    for (a, b) in rough.0.into_iter().zip(direct.0) {
                        let close = (a - b).abs() <= slack(&queries[at / 2], cols, b) / 2.0;
                        assert!(close || (a.is_nan() && b.is_nan()), "{a} against {b}");
                    }
                }
            }
        }
    }
}
