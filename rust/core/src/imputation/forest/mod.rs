//! One sweep of missForest (Stekhoven and Bühlmann 2012): each sample in turn, from the fewest gaps
//! to the most, is regressed on the others by a random forest, and its gaps are predicted again.
//!
//! A gap's distribution is the mixture of the leaves it reaches (Meinshausen 2006). That gives its variance,
//! and a draw is an observed value from one of those leaves (Doove et al. 2014).

use rand::RngExt;
use rayon::prelude::*;

mod split;
mod tree;

use self::tree::{Leaf, Problem, bootstrap, grow};
use crate::error::{Result, require};
use crate::rng::{Stream, stream};
use crate::{Control, Matrix};

/// Trees are summed in at most this many groups, whatever the number of threads.
const GROUPS: usize = 32;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub trees: usize,
    pub candidates: usize,
    pub node_size: usize,
    /// The most rows in a tree's bootstrap sample.
    pub max_rows: usize,
    /// Whether a gap gets a draw from its distribution, in place of the mean.
    pub draw: bool,
    pub seed: u64,
}

pub struct Sweep {
    /// Samples x features, with the gaps filled anew.
    pub filled: Vec<f32>,
    /// Shaped like `filled`: the variance of each gap's distribution. Empty after a draw.
    pub variance: Vec<f32>,
    /// The variance of the predictions that comes of having finitely many trees, summed over gaps.
    pub jitter: f64,
}

/// Sums over trees, for one gap, of distances from its previous value.
#[derive(Clone, Copy, Default)]
struct Sums {
    value: f64,
    square: f64,
    within_leaf: f64,
}

/// `filled` and `gaps` are samples x features.
pub fn sweep(
    filled: Matrix<f32>,
    gaps: Matrix<bool>,
    settings: Settings,
    control: &Control,
) -> Result<Sweep> {
    let (samples, features) = (filled.rows(), filled.cols());
    require((gaps.rows(), gaps.cols()) == (samples, features), "the values and the mask differ in shape")?;
    // Row weights are summed in single precision, which counts exactly up to here.
    require(features <= 1 << 24, "forest takes at most 16,777,216 features; split the table")?;
    require(settings.trees > 0 && settings.max_rows > 0, "a forest needs trees and rows")?;
    let counts: Vec<usize> = (0..samples).map(|j| gaps.row(j).iter().filter(|&&gap| gap).count()).collect();
    let mut order: Vec<usize> = (0..samples).filter(|&j| counts[j] > 0).collect();
    order.sort_by_key(|&j| counts[j]);
    control.plan(order.len());

    let variance = vec![0.0; if settings.draw { 0 } else { samples * features }];
    let mut result = Sweep { filled: filled.data().to_vec(), variance, jitter: 0.0 };
    for target in order {
        let (queries, training): (Vec<u32>, Vec<u32>) =
            (0..features as u32).partition(|&i| gaps.at(target, i as usize));
        require(!training.is_empty(), "a sample has no observed value; leave it out")?;
        let problem = Problem {
            variables: Matrix::new(&result.filled, samples, features)?,
            target,
            training: &training,
            queries: &queries,
            candidates: settings.candidates,
            node_size: settings.node_size,
        };
        let cell = |row: u32| target * features + row as usize;
        if settings.draw {
            for (row, value) in donors(&problem, settings, control)? {
                result.filled[cell(row)] = value;
            }
        } else {
            let trees = settings.trees as f64;
            for (sums, &row) in predict(&problem, settings, control)?.into_iter().zip(&queries) {
                let between = (sums.square / trees - (sums.value / trees).powi(2)).max(0.0);
                result.filled[cell(row)] += (sums.value / trees) as f32;
                result.variance[cell(row)] = (between + sums.within_leaf / trees) as f32;
                result.jitter += between / trees;
            }
        }
        control.advance(1)?;
    }
    Ok(result)
}

fn grow_tree(problem: &Problem, settings: Settings, tree: usize, visit: impl FnMut(Leaf, &mut Stream)) {
    let mut rng = stream(settings.seed, problem.target as u64, tree as u64);
    let mut members = bootstrap(problem, problem.training.len().min(settings.max_rows), &mut rng);
    grow(pulp::Arch::new(), problem, &mut members, &mut rng, visit);
}

fn predict(problem: &Problem, settings: Settings, control: &Control) -> Result<Vec<Sums>> {
    let previous = problem.variables.row(problem.target);
    let sum_group = |group: usize| {
        let mut sums = vec![Sums::default(); problem.queries.len()];
        for tree in (group..settings.trees).step_by(GROUPS) {
            control.check()?;
            grow_tree(problem, settings, tree, |leaf, _| {
                let squares: f32 =
                    leaf.members.iter().map(|m| m.weight * (m.response - leaf.mean).powi(2)).sum();
                for &query in leaf.queries {
                    let step = f64::from(leaf.mean - previous[problem.queries[query as usize] as usize]);
                    let sums = &mut sums[query as usize];
                    sums.value += step;
                    sums.square += step * step;
                    sums.within_leaf += f64::from(squares / leaf.weight);
                }
            });
        }
        Ok(sums)
    };
    let groups =
        (0..GROUPS.min(settings.trees)).into_par_iter().map(sum_group).collect::<Result<Vec<_>>>()?;
    let mut total = vec![Sums::default(); problem.queries.len()];
    for group in groups {
        for (total, sums) in total.iter_mut().zip(group) {
            total.value += sums.value;
            total.square += sums.square;
            total.within_leaf += sums.within_leaf;
        }
    }
    Ok(total)
}

/// Deals the gaps out to the trees at random; each takes an observed value from its leaf.
fn donors(problem: &Problem, settings: Settings, control: &Control) -> Result<Vec<(u32, f32)>> {
    let mut dealer = stream(settings.seed, problem.target as u64, u64::MAX);
    let mut hands = vec![Vec::new(); settings.trees];
    problem.queries.iter().for_each(|&row| hands[dealer.random_range(0..settings.trees)].push(row));
    let serve = |(tree, queries): (usize, &Vec<u32>)| {
        control.check()?;
        let mut drawn = Vec::with_capacity(queries.len());
        grow_tree(&Problem { queries, ..*problem }, settings, tree, |leaf, rng| {
            for &query in leaf.queries {
                let mut left = rng.random::<f32>() * leaf.weight;
                let donor = leaf.members.iter().find(|member| {
                    left -= member.weight;
                    left < 0.0
                });
                drawn.push((queries[query as usize], donor.unwrap_or(&leaf.members[0]).response));
            }
        });
        Ok(drawn)
    };
    let dealt = hands.par_iter().enumerate().filter(|(_, hand)| !hand.is_empty());
    Ok(dealt.map(serve).collect::<Result<Vec<_>>>()?.concat())
}
