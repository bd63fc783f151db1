//! The mean of a gap's nearest rows (Troyanskaya et al. 2001).

use super::search::{Predictor, Search};
use super::tiles::Metric;
use crate::{Control, Result};

/// Fills the queries' gaps with their neighbours' mean, optionally `weighted` by inverse distance.
/// In choosing them, a sample that only one of two rows has counts as a difference of `gap_cost`.
pub fn knn(search: &Search, weighted: bool, gap_cost: f64, control: &Control) -> Result<Vec<f64>> {
    search.run(|| Mean { weighted, gap_cost, distances: Vec::new() }, control)
}

/// The mean of (distance, value) pairs by inverse distance. Exact matches take all the weight.
pub(super) fn inverse_distance_mean(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let least = pairs.clone().map(|pair| pair.0).fold(f64::INFINITY, f64::min);
    let weight = |distance: f64| if distance == least { 1.0 } else { least / distance };
    let (sum, total) =
        pairs.fold((0.0, 0.0), |(sum, total), (d, x)| (sum + weight(d) * x, total + weight(d)));
    sum / total
}

struct Mean {
    weighted: bool,
    gap_cost: f64,
    distances: Vec<f64>,
}

impl Predictor for Mean {
    fn metric(&self) -> Metric {
        Metric::Shared { gap_cost: self.gap_cost }
    }

    fn start(&mut self, _query: &[f64]) {
        self.distances.clear();
    }

    fn meet(&mut self, query: &[f64], donors: &[&[f64]]) {
        for &donor in donors.iter().filter(|_| self.weighted) {
            let gaps = query.iter().zip(donor).map(|(x, y)| x - y).filter(|gap| !gap.is_nan());
            let (sum, count) = gaps.fold((0.0, 0.0), |(sum, count), gap| (sum + gap * gap, count + 1.0));
            self.distances.push(f64::sqrt(sum / count));
        }
    }

    fn predict(&mut self, _sample: usize, neighbours: &[(usize, f64)]) -> f64 {
        if self.weighted {
            inverse_distance_mean(neighbours.iter().map(|&(donor, x)| (self.distances[donor], x)))
        } else {
            neighbours.iter().map(|neighbour| neighbour.1).sum::<f64>() / neighbours.len() as f64
        }
    }
}
