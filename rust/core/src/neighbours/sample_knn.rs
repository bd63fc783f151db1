//! The mean of a feature over a gap's nearest samples (Shen et al. 2021).

use super::knn::inverse_distance_mean;
use crate::error::require;
use crate::{Control, Matrix, Result};

/// Fills each gap from the `k` nearest samples in which its row has a value; NaN if there is none.
/// `distances` is samples x samples, with NaN for a pair that cannot be compared.
pub fn sample_knn(
    values: Matrix,
    distances: Matrix,
    k: usize,
    weighted: bool,
    control: &Control,
) -> Result<Vec<f64>> {
    let cols = values.cols();
    require(distances.rows() == cols && distances.cols() == cols, "the distances must be samples x samples")?;
    let rank = |j: usize| {
        let mut others: Vec<usize> = (0..cols).filter(|&other| !distances.at(j, other).is_nan()).collect();
        others.sort_by(|&a, &b| distances.at(j, a).total_cmp(&distances.at(j, b)));
        others
    };
    let ranked = control.map_blocks(cols, 1, |sample| Ok(rank(sample.start)))?;
    let fill = |rows: std::ops::Range<usize>| {
        let (mut filled, mut nearest) = (Vec::new(), vec![0; k.min(cols) + 1]);
        for row in rows.map(|i| values.row(i)) {
            for j in (0..cols).filter(|&j| row[j].is_nan()) {
                let mut found = 0;
                for &other in &ranked[j] {
                    nearest[found] = other;
                    found += usize::from(!row[other].is_nan());
                    if found == k {
                        break;
                    }
                }
                let nearest = nearest[..found].iter();
                filled.push(if weighted {
                    inverse_distance_mean(nearest.map(|&other| (distances.at(j, other), row[other])))
                } else {
                    nearest.map(|&other| row[other]).sum::<f64>() / found as f64
                });
            }
        }
        Ok(filled)
    };
    require(k > 0, "k must be above 0")?;
    Ok(control.map_blocks(values.rows(), 20_000usize.div_ceil(cols.max(1)), fill)?.concat())
}
