//! One regression tree of a random forest (Breiman 2001), grown only where it is asked.
//!
//! Two shortcuts make it fast. The rows to predict travel down with the training rows, so a branch
//! that none of them enters is never grown and no tree is stored; that changes no prediction. And a
//! node tries the values of its first [`CUTS`] rows as thresholds, all at once in vector lanes, so
//! nothing is sorted. Rows are in random order, so these are random quantiles of the node; in a
//! node of [`CUTS`] rows or fewer the search is exhaustive.

use rand::RngExt;

use crate::matrix::Matrix;
use crate::rng::Stream;

const CUTS: usize = 16;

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
    row: u32,
    pub weight: f32,
    pub response: f32,
    /// The weighted distance of the response from the mean of the node being split.
    pull: f32,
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
        let pick = rng.random_range(0..counts.len() as u32);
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

/// Grows a tree on `members` and calls `visit` on each leaf that a query reaches.
#[inline(always)]
pub fn grow(
    problem: &Problem,
    members: &mut [Member],
    rng: &mut Stream,
    mut visit: impl FnMut(Leaf, &mut Stream),
) {
    let mut others: Vec<usize> = (0..problem.variables.rows()).filter(|&v| v != problem.target).collect();
    let mut queries: Vec<u32> = (0..problem.queries.len() as u32).collect();
    let (mut spare_members, mut spare_queries) = (members.to_vec(), queries.clone());
    let mut pending = vec![(members, &mut queries[..])];
    while let Some((members, queries)) = pending.pop() {
        let (weight, sum) = (members.iter())
            .fold((0.0, 0.0), |(w, s), m| (w + f64::from(m.weight), s + f64::from(m.weight * m.response)));
        let (weight, mean) = (weight as f32, (sum / weight) as f32);
        let (mut best_gain, mut best) = (0.0, None);
        if weight > problem.node_size as f32 && members.iter().any(|m| m.response != members[0].response) {
            members.iter_mut().for_each(|m| m.pull = m.weight * (m.response - mean));
            for tried in 0..problem.candidates.min(others.len()) {
                let pick = rng.random_range(tried as u32..others.len() as u32);
                others.swap(tried, pick as usize);
                let values = problem.variables.row(others[tried]);
                let (gain, lane) = best_cut(values, members, weight);
                if gain > best_gain {
                    (best_gain, best) = (gain, Some((values, values[members[lane].row as usize])));
                }
            }
        }
        let Some((values, cut)) = best else {
            visit(Leaf { members, weight, mean, queries }, rng);
            continue;
        };
        let mut above = f32::INFINITY;
        let (left, right) = partition(members, &mut spare_members, |m| {
            let value = values[m.row as usize];
            let candidate = if value > cut { value } else { f32::INFINITY };
            above = if candidate < above { candidate } else { above };
            value <= cut
        });
        let middle = f64::from(cut).midpoint(f64::from(above));
        let goes_left = |q: u32| f64::from(values[problem.queries[q as usize] as usize]) <= middle;
        let (to_left, to_right) = partition(queries, &mut spare_queries, goes_left);
        for child in [(right, to_right), (left, to_left)] {
            if !child.1.is_empty() {
                pending.push(child);
            }
        }
    }
}

/// The largest fall in squared error, over the node's weight, and the member whose value gives it.
#[inline(always)]
fn best_cut(values: &[f32], members: &[Member], weight: f32) -> (f32, usize) {
    let mut cuts = [f32::INFINITY; CUTS];
    for (cut, member) in cuts.iter_mut().zip(members) {
        *cut = values[member.row as usize];
    }
    let (mut pulls, mut weights) = ([0f32; CUTS], [0f32; CUTS]);
    for member in members {
        let value = values[member.row as usize];
        for lane in 0..CUTS {
            let left = u32::from(value <= cuts[lane]).wrapping_neg();
            pulls[lane] += f32::from_bits(member.pull.to_bits() & left);
            weights[lane] += f32::from_bits(member.weight.to_bits() & left);
        }
    }
    // Gains are not negative, so their bits sort as they do; the lane rides in the lowest bits.
    let mut keys = [0u32; CUTS];
    for lane in 0..CUTS {
        let balance = weights[lane] * (weight - weights[lane]);
        let gain = (pulls[lane] * pulls[lane] / balance).to_bits() & u32::from(balance > 0.0).wrapping_neg();
        keys[lane] = gain & !(CUTS as u32 - 1) | lane as u32;
    }
    let key = keys.into_iter().fold(0, u32::max);
    (f32::from_bits(key & !(CUTS as u32 - 1)), key as usize % CUTS)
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
                arch.dispatch(
                    #[inline(always)]
                    || {
                        grow(&problem, &mut members.clone(), &mut stream(0, 0, 0), |leaf, _| {
                            leaf.queries.iter().for_each(|&q| found[q as usize] = leaf.mean);
                        })
                    },
                );
                found
            };
            let found = predict(pulp::Arch::new());
            assert_eq!(found, predict(pulp::Arch::Scalar));
            for (q, found) in found.into_iter().enumerate() {
                assert!((f64::from(found) - obvious(&data, &members, data[170 + q])).abs() < 1e-5);
            }
        }
    }
}
