//! Fisher's exact test on the r x 2 table of class against presence.
//!
//! With the margins fixed, a table's probability is proportional to the product over classes of
//! C(size, present), and its p-value is a function of that weight. All weights are listed once, class
//! by class, merging those that are equal. Where the list would be too long, counts are large, and
//! the chi-square distribution of twice the log weight's distance from its peak stands in.

use statrs::function::factorial::ln_binomial;
use statrs::function::gamma::gamma_ur;

/// The logarithm of the smallest p-value reported, 1e-300.
pub(super) const LOG_FLOOR: f64 = -690.775_527_898_213_7;
const TIE: f64 = 1e-7;
const LONGEST_LIST: usize = 1 << 20;

/// ln C(size, x) for each class and each x.
pub(super) struct Weights(Vec<Vec<f64>>);

/// (log weight, number of tables), in rising order.
type List = Vec<(f64, f64)>;

/// The p-values of all tables with a given number present.
pub(super) enum NullDistribution {
    /// The log p-value by the number present in the first of two classes.
    Two(Vec<f64>),
    /// (log weight, log p-value), in rising order.
    Listed(Vec<(f64, f64)>),
    ChiSquare {
        peak: f64,
    },
}

impl Weights {
    pub fn new(sizes: &[usize]) -> Self {
        Self(sizes.iter().map(|&n| (0..=n).map(|x| ln_binomial(n as u64, x as u64)).collect()).collect())
    }

    fn of(&self, present: &[usize]) -> f64 {
        self.0.iter().zip(present).map(|(weights, &x)| weights[x]).sum()
    }

    fn samples(&self) -> usize {
        self.0.iter().map(|weights| weights.len() - 1).sum()
    }

    fn list(&self, present: usize) -> Option<List> {
        let mut left = self.samples();
        let mut lists: Vec<List> = vec![vec![(0.0, 1.0)]];
        for weights in &self.0 {
            left -= weights.len() - 1;
            let sources = |total: usize| {
                let before = total.saturating_sub(weights.len() - 1)..lists.len().min(total + 1);
                before.filter(move |_| total + left >= present)
            };
            let work: usize = (0..=present).flat_map(sources).map(|before| lists[before].len()).sum();
            if work > LONGEST_LIST && self.0.len() > 2 {
                return None;
            }
            let extend = |total: usize| {
                let shifted = |t: usize| lists[t].iter().map(move |&(w, n)| (w + weights[total - t], n));
                let mut list: List = sources(total).flat_map(shifted).collect();
                list.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
                list.dedup_by(|next, kept| {
                    let same = next.0 - kept.0 < 1e-10;
                    kept.1 += if same { next.1 } else { 0.0 };
                    same
                });
                list
            };
            lists = (0..=present).map(extend).collect();
        }
        lists.pop()
    }

    /// The largest log weight. It is concave in each count, so a greedy climb reaches it.
    fn peak(&self, present: usize) -> f64 {
        let mut counts = vec![0; self.0.len()];
        for _ in 0..present {
            let gain = |c: usize| self.0[c].get(counts[c] + 1).map_or(f64::MIN, |w| w - self.0[c][counts[c]]);
            let best = (0..counts.len()).max_by(|&a, &b| gain(a).total_cmp(&gain(b))).unwrap_or(0);
            counts[best] += 1;
        }
        self.of(&counts)
    }
}

impl NullDistribution {
    pub fn new(weights: &Weights, present: usize) -> Self {
        let samples = weights.samples();
        let Some(mut list) = weights.list(present.min(samples - present)) else {
            return Self::ChiSquare { peak: weights.peak(present) };
        };
        let (peak, mut tail) = (list.last().map_or(0.0, |last| last.0), 0.0);
        for entry in &mut list {
            tail += entry.1 * (entry.0 - peak).exp();
            entry.1 = tail;
        }
        list.iter_mut().for_each(|entry| entry.1 = (entry.1 / tail).ln().max(LOG_FLOOR));
        let listed = Self::Listed(list);
        let [first, second] = &weights.0[..] else { return listed };
        let possible = |x: usize| x <= present && present - x < second.len();
        let log_p = |x| if possible(x) { listed.log_p(weights, &[x, present - x]) } else { 0.0 };
        Self::Two((0..first.len()).map(log_p).collect())
    }

    pub fn log_p(&self, weights: &Weights, present: &[usize]) -> f64 {
        match self {
            Self::Two(table) => table[present[0]],
            Self::Listed(list) => {
                let bound = weights.of(present) + TIE;
                list[list.partition_point(|entry| entry.0 <= bound).saturating_sub(1)].1
            }
            Self::ChiSquare { peak } => match peak - weights.of(present) {
                drop if drop > TIE => gamma_ur((present.len() - 1) as f64 / 2.0, drop).ln().max(LOG_FLOOR),
                _ => 0.0,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chi_square_law_is_near_the_exact_one_for_large_counts() {
        let weights = Weights::new(&[60, 70, 80, 90]);
        let (exact, rough) =
            (NullDistribution::new(&weights, 150), NullDistribution::ChiSquare { peak: weights.peak(150) });
        assert!(matches!(exact, NullDistribution::Listed(_)));
        // Log p-values from summing over every table, and from SciPy's incomplete gamma function.
        for (table, enumerated, chi_square) in [
            ([25, 35, 45, 45], -0.906_659_249, -0.892_052_280),
            ([20, 40, 45, 45], -3.704_892_390, -3.680_625_592),
            ([18, 30, 47, 55], -7.779_943_212, -7.718_670_961),
        ] {
            assert!((exact.log_p(&weights, &table) - enumerated).abs() < 1e-6);
            assert!((rough.log_p(&weights, &table) - chi_square).abs() < 1e-6);
        }
    }
}
