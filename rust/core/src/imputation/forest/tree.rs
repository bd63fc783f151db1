//! One regression tree of a random forest (Breiman 2001), grown only where it is asked.
//!
//! Three shortcuts make it fast. The rows to predict travel down with the training rows, so a branch
//! that none of them enters is never grown and no tree is stored; that changes no prediction. A
//! node tries the values of its first [`CUTS`] rows as thresholds, all at once in vector lanes, so
//! nothing is sorted. Rows are in random order, so these are random quantiles of the node; in a
//! node of [`CUTS`] rows or fewer the search is exhaustive. And where a node has [`MANY_CANDIDATES`] to
//! choose from, it tries half as many thresholds of each, and a large one judges them on a sample of its rows.

use pulp::{Arch, Simd, WithSimd};
use rand::Rng;

use super::split::{CUTS, best_split};
use crate::linalg::matrix::Matrix;
use crate::rng::Stream;

/// These three were tuned for speed. On a nearly noiseless curve among irrelevant variables, the worst
/// case found, the shortcut costs 4% in error with 8 candidates and 7% with 5.
const MANY_CANDIDATES: usize = 8;
const ALWAYS_JUDGED: usize = 48;
const ONE_IN: usize = 8;

/// A regression of one variable on all the others.
pub struct Problem<'a> {
    /// Variables x rows, without gaps.
    pub variables: Matrix<'a, f32>,
    pub target: usize,
    pub training: &'a [u32],
    pub queries: &'a [u32],
    /// How many variables each node tries.
    pub candidates: usize,
    /// Nodes with this many bootstrap rows or fewer are not split.
    pub node_size: usize,
}

/// A distinct row of the bootstrap sample.
#[derive(Debug, Clone, Copy, Default)]
pub struct Member {
    pub row: u32,
    pub weight: f32,
    pub response: f32,
    /// The weighted distance of the response from the mean of the node being split.
    pub pull: f32,
}

/// The training rows of a leaf, and the positions in `queries` of the rows that reach it.
pub struct Leaf<'a> {
    pub members: &'a [Member],
    pub weight: f32,
    pub mean: f32,
    pub queries: &'a [u32],
}

/// Draws `size` training rows with replacement, and lists them in order of first appearance.
pub fn bootstrap(problem: &Problem, size: usize, rng: &mut Stream) -> Vec<Member> {
    let mut counts = vec![0u32; problem.training.len()];
    let mut order = vec![0u32; size];
    let mut distinct = 0;
    for _ in 0..size {
        let pick = below(counts.len(), rng) as u32;
        order[distinct] = pick;
        distinct += usize::from(counts[pick as usize] == 0);
        counts[pick as usize] += 1;
    }
    let responses = problem.variables.row(problem.target);
    let member = |&pick: &u32| {
        let row = problem.training[pick as usize];
        Member { row, weight: counts[pick as usize] as f32, response: responses[row as usize], pull: 0.0 }
    };
    order[..distinct].iter().map(member).collect()
}

/// Grows a tree on `members` and calls `visit` on each leaf that a query reaches. Lanes never mix,
/// so the tree is the same on any instruction set.
pub fn grow(
    arch: Arch,
    problem: &Problem,
    members: &mut [Member],
    rng: &mut Stream,
    visit: impl FnMut(Leaf, &mut Stream),
) {
    arch.dispatch(Growth { problem, members, rng, visit });
}

struct Growth<'a, V> {
    problem: &'a Problem<'a>,
    members: &'a mut [Member],
    rng: &'a mut Stream,
    visit: V,
}

impl<V: FnMut(Leaf, &mut Stream)> WithSimd for Growth<'_, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { problem, members, rng, mut visit } = self;
        let variables = (0..problem.variables.rows()).filter(|&v| v != problem.target);
        let mut others: Vec<&[f32]> = variables.map(|v| problem.variables.row(v)).collect();
        let mut cuts = vec![[0f32; CUTS]; problem.candidates.min(others.len())];
        let mut queries: Vec<u32> = (0..problem.queries.len() as u32).collect();
        let (mut spare_members, mut spare_queries) = (members.to_vec(), queries.clone());
        let many = cuts.len() >= MANY_CANDIDATES;
        let mut pending = vec![(members, &mut queries[..])];
        while let Some((members, queries)) = pending.pop() {
            // A sample that does not vary, or finds no split, leaves it to all the rows.
            let sample = if many { ALWAYS_JUDGED + members.len() / ONE_IN } else { usize::MAX };
            let mut judged = members.len().min(sample);
            let (best, weight, mean) = loop {
                let sample = &mut members[..judged];
                let (mut weight, mut sum, mut varies) = (0.0, 0.0, false);
                for member in sample.iter() {
                    weight += f64::from(member.weight);
                    sum += f64::from(member.weight * member.response);
                    varies |= member.response != sample[0].response;
                }
                let (weight, mean) = (weight as f32, (sum / weight) as f32);
                let mut best = None;
                if varies && weight > problem.node_size as f32 {
                    for member in sample.iter_mut() {
                        member.pull = member.weight * (member.response - mean);
                    }
                    for tried in 0..cuts.len() {
                        let pick = tried + below(others.len() - tried, rng);
                        others.swap(tried, pick);
                    }
                    best = if (many || judged <= CUTS / 2) && S::F32_LANES <= CUTS / 2 {
                        best_split::<S, { CUTS / 2 }>(simd, &others, &mut cuts, sample, weight)
                    } else {
                        best_split::<S, CUTS>(simd, &others, &mut cuts, sample, weight)
                    };
                }
                if best.is_some() || judged == members.len() {
                    break (best, weight, mean);
                }
                judged = members.len();
            };
            let Some((values, cut)) = best else {
                visit(Leaf { members, weight, mean, queries }, rng);
                continue;
            };
            let (left, right) = partition(members, &mut spare_members, |m| values[m.row as usize] <= cut);
            let mut above = f32::INFINITY;
            for member in right.iter() {
                let value = values[member.row as usize];
                above = if value < above { value } else { above };
            }
            let middle = (f64::from(cut) + f64::from(above)) / 2.0;
            let goes_left = |q: u32| f64::from(values[problem.queries[q as usize] as usize]) <= middle;
            let (to_left, to_right) = partition(queries, &mut spare_queries, goes_left);
            if !to_right.is_empty() {
                pending.push((right, to_right));
            }
            if !to_left.is_empty() {
                pending.push((left, to_left));
            }
        }
    }
}

/// A random number under `bound`, without rejection: the bias is under `bound` in 2^64.
#[inline(always)]
fn below(bound: usize, rng: &mut Stream) -> usize {
    ((u128::from(rng.next_u64()) * bound as u128) >> 64) as usize
}

/// Splits `items` in two without a branch, keeping their order.
#[inline(always)]
fn partition<'a, T: Copy>(
    items: &'a mut [T],
    spare: &mut [T],
    mut goes_left: impl FnMut(T) -> bool,
) -> (&'a mut [T], &'a mut [T]) {
    let mut left = 0;
    for i in 0..items.len() {
        let item = items[i];
        (items[left], spare[i - left]) = (item, item);
        left += usize::from(goes_left(item));
    }
    let (left, right) = items.split_at_mut(left);
    right.copy_from_slice(&spare[..right.len()]);
    (left, right)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::stream;
    use rand::RngExt;

    fn squared_error(members: &[Member]) -> (f64, f64) {
        let weight: f64 = members.iter().map(|m| f64::from(m.weight)).sum();
        let mean = members.iter().map(|m| f64::from(m.weight * m.response)).sum::<f64>() / weight;
        (mean, members.iter().map(|m| f64::from(m.weight) * (f64::from(m.response) - mean).powi(2)).sum())
    }

    /// A tree on one predictor, by trying each allowed cut in turn.
    fn obvious(x: &[f32], members: &[Member], at: f32) -> f64 {
        let value = |m: &Member| x[m.row as usize];
        let split = |m: &Member| members.iter().partition::<Vec<Member>, _>(|o| value(o) <= value(m));
        let loss = |(l, r): &(Vec<Member>, Vec<Member>)| squared_error(l).1 + squared_error(r).1;
        let splits = members.iter().take(CUTS).map(split).filter(|(_, right)| !right.is_empty());
        match splits.min_by(|a, b| loss(a).total_cmp(&loss(b))) {
            Some((left, right)) if members.iter().map(|m| m.weight).sum::<f32>() > 5.0 => {
                let below = left.iter().map(value).fold(f32::MIN, f32::max);
                let above = right.iter().map(value).fold(f32::MAX, f32::min);
                obvious(x, if at <= below.midpoint(above) { &left } else { &right }, at)
            }
            _ => squared_error(members).0,
        }
    }

    #[test]
    fn the_lazy_tree_predicts_as_the_obvious_one_on_any_instruction_set() {
        for seed in 0..20 {
            let mut rng = stream(seed, 0, 0);
            let mut data: Vec<f32> = (0..400).map(|_| rng.random()).collect();
            (0..200).for_each(|i| data[200 + i] += (6.0 * data[i]).sin());
            let rows: Vec<u32> = (0..200).collect();
            let (training, queries) = rows.split_at(170);
            let variables = Matrix::new(&data, 2, 200).unwrap();
            let problem = Problem { variables, target: 1, training, queries, candidates: 1, node_size: 5 };
            let members = bootstrap(&problem, 170, &mut rng);
            assert_eq!(members.iter().map(|m| m.weight).sum::<f32>(), 170.0);
            let predict = |arch: pulp::Arch| {
                let mut found = [f32::NAN; 30];
                grow(arch, &problem, &mut members.clone(), &mut stream(0, 0, 0), |leaf, _| {
                    leaf.queries.iter().for_each(|&q| found[q as usize] = leaf.mean);
                });
                found
            };
            let found = predict(Arch::new());
            assert_eq!(found, predict(Arch::Scalar));
            for (q, found) in found.into_iter().enumerate() {
                assert!((f64::from(found) - obvious(&data, &members, data[170 + q])).abs() < 1e-5);
            }
        }
    }
}
