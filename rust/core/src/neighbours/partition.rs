//! Bounds the neighbour search, so that its cost grows with the rows and not with their square.
//!
//! Rows are halved along their principal axis until tiles of 64 remain. A row then looks for its
//! neighbours in the tiles whose centres are nearest to that of its own. Every step follows from
//! the values, so the order of the rows matters only through ties.

use rayon::prelude::*;

use super::tiles::{Scale, TILE};
use crate::{Control, Matrix, Result};

const AXIS_ROWS: usize = 256;
const AXIS_STEPS: usize = 5;

pub struct Partition {
    /// The rows, tile after tile.
    pub order: Vec<usize>,
    /// For each tile, the `width` tiles that its rows search.
    pub reach: Vec<usize>,
    pub width: usize,
}

/// Lets each row see about `candidates` others.
pub fn partition(values: Matrix, candidates: usize, control: &Control) -> Result<Partition> {
    let (cols, (points, levels)) = (values.cols(), rough_points(values));
    let points = Matrix::new(&points, values.rows(), cols)?;
    let mut rows: Vec<(f64, usize)> = levels.into_iter().zip(0..).collect();
    rows.par_sort_by(|a, b| a.0.total_cmp(&b.0));
    split(points, &mut rows, control)?;

    let centres: Vec<Vec<f64>> = rows.par_chunks(TILE).map(|tile| centre(points, tile.iter())).collect();
    let width = candidates.div_ceil(TILE).clamp(1, centres.len());
    let nearest = |tile: usize| {
        let away = |other: &Vec<f64>| sum_by(&centres[tile], other, |a, b| (a - b) * (a - b));
        let mut others: Vec<(f64, usize)> = centres.iter().map(away).zip(0..).collect();
        others[tile].0 = -1.0;
        others.select_nth_unstable_by(width - 1, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut chosen: Vec<usize> = others[..width].iter().map(|other| other.1).collect();
        chosen.sort_unstable();
        chosen
    };
    let reach =
        control.map_blocks(centres.len(), 4, |tiles| Ok(tiles.flat_map(nearest).collect::<Vec<_>>()))?;
    Ok(Partition { order: rows.iter().map(|row| row.1).collect(), reach: reach.concat(), width })
}

/// The rows with their means in their gaps, and those means.
fn rough_points(values: Matrix) -> (Vec<f32>, Vec<f64>) {
    let scale = Scale::of(values.data());
    let mut points = vec![0.0; values.data().len()];
    let fill = |(point, row): (&mut [f32], &[f64])| {
        let seen = || row.iter().filter(|x| !x.is_nan());
        let mean = seen().sum::<f64>() / seen().count().max(1) as f64;
        point.iter_mut().zip(row).for_each(|(p, &x)| *p = scale.apply(if x.is_nan() { mean } else { x }));
        mean
    };
    let levels = points.par_chunks_mut(values.cols()).zip(values.data().par_chunks(values.cols())).map(fill);
    let levels = levels.collect();
    (points, levels)
}

/// A sum of terms in four running parts, which the compiler can keep in vector registers.
#[inline]
fn sum_by<T: Copy>(a: &[T], b: &[f64], term: impl Fn(T, f64) -> f64) -> f64 {
    let ((a4, a1), (b4, b1)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a4.iter().zip(b4) {
        (0..4).for_each(|i| sums[i] += term(a[i], b[i]));
    }
    sums.iter().sum::<f64>() + a1.iter().zip(b1).map(|(&a, &b)| term(a, b)).sum::<f64>()
}

fn along(point: &[f32], axis: &[f64]) -> f64 {
    sum_by(point, axis, |x, a| f64::from(x) * a)
}

fn centre<'a>(points: Matrix<f32>, rows: impl ExactSizeIterator<Item = &'a (f64, usize)>) -> Vec<f64> {
    let (mut centre, share) = (vec![0.0; points.cols()], 1.0 / rows.len() as f64);
    for row in rows {
        centre.iter_mut().zip(points.row(row.1)).for_each(|(c, &x)| *c += share * f64::from(x));
    }
    centre
}

/// Roughly the first principal axis, by power iteration on some of the rows.
fn principal_axis(points: Matrix<f32>, rows: &[(f64, usize)]) -> Vec<f64> {
    let some = || rows.iter().step_by(rows.len().div_ceil(AXIS_ROWS));
    let centre = centre(points, some());
    let mut axis: Vec<f64> =
        points.row(rows[0].1).iter().zip(&centre).map(|(&x, c)| f64::from(x) - c).collect();
    for _ in 0..AXIS_STEPS {
        let (mut next, origin) = (vec![0.0; axis.len()], sum_by(&centre, &axis, |c, a| c * a));
        for point in some().map(|row| points.row(row.1)) {
            let score = along(point, &axis) - origin;
            next.iter_mut().zip(point).zip(&centre).for_each(|((n, &x), c)| *n += score * (f64::from(x) - c));
        }
        let length = sum_by(&next, &next, |a, b| a * b).sqrt().max(f64::MIN_POSITIVE);
        axis = next.iter().map(|x| x / length).collect();
    }
    axis
}

fn split(points: Matrix<f32>, rows: &mut [(f64, usize)], control: &Control) -> Result<()> {
    if rows.len() <= TILE {
        return Ok(());
    }
    control.check()?;
    let axis = principal_axis(points, rows);
    rows.par_iter_mut().with_min_len(1024).for_each(|row| row.0 = along(points.row(row.1), &axis));
    let half = rows.len().div_ceil(TILE) / 2 * TILE;
    rows.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
    let (low, high) = rows.split_at_mut(half);
    let (low, high) = rayon::join(|| split(points, low, control), || split(points, high, control));
    low.and(high)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::table;

    #[test]
    fn separate_clusters_get_separate_tiles() {
        let (rows, cols) = (4 * TILE, 5);
        let mut values = table(rows, cols, 0.0, 3);
        (0..rows).for_each(|i| values[i * cols + i % 4] += 100.0 * (1 + i % 4) as f64);
        let found = partition(Matrix::new(&values, rows, cols).unwrap(), TILE, &Control::default()).unwrap();
        assert_eq!(found.reach, [0, 1, 2, 3]);
        let pure = |tile: &&[usize]| tile.iter().all(|row| row % 4 == tile[0] % 4);
        assert_eq!(found.order.chunks(TILE).filter(pure).count(), 4);
    }
}
