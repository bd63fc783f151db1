//! A protein's log2 abundance in each sample, from the rows of its peptides.

use crate::error::{Result, require};
use crate::linalg::vector::dot;
use crate::{Control, Matrix};

/// Up to this many values, an insertion sort without branches beats selection.
const FEW: usize = 16;
const POLISH_SWEEPS: usize = 10;
const POLISH_TOLERANCE: f64 = 0.01;

#[derive(Debug, Clone, Copy)]
pub enum Summary {
    /// The sum of the un-logged intensities.
    Sum,
    /// The overall level plus the sample's effect in Tukey's (1977) median polish.
    MedianPolish,
    /// Cox's (2014) least squares on pairwise median ratios. Each sample is paired with `anchors`
    /// others, spread from the best covered to the worst; with no more samples than that, with all.
    MaxLfq { anchors: usize },
}

/// Proteins x samples, and how many proteins have samples that no chain of shared peptides links.
pub fn summarise(
    values: Matrix,
    proteins: &[i64],
    summary: Summary,
    control: &Control,
) -> Result<(Vec<f64>, usize)> {
    require(proteins.len() == values.rows(), "each row needs a protein")?;
    let (members, p) = (crate::groups::members(proteins)?, values.cols());
    let work = |range: std::ops::Range<usize>| {
        let (mut out, mut unlinked) = (vec![f64::NAN; range.len() * p], 0);
        let mut table = Vec::new();
        for (rows, out) in members[range].iter().zip(out.chunks_exact_mut(p.max(1))) {
            match rows[..] {
                [] => continue,
                [only] => {
                    out.copy_from_slice(values.row(only));
                    continue;
                }
                _ => table.clear(),
            }
            table.extend((0..p).flat_map(|j| rows.iter().map(move |&i| values.at(i, j))));
            match summary {
                Summary::Sum => {
                    out.iter_mut().zip(table.chunks(rows.len())).for_each(|(out, y)| *out = log_sum(y));
                }
                Summary::MedianPolish => polish(&mut table, rows.len(), out, control)?,
                Summary::MaxLfq { anchors } => {
                    let by_sample = Matrix::new(&table, p, rows.len())?;
                    unlinked += usize::from(max_lfq(by_sample, anchors, out, control)? > 1);
                }
            }
        }
        Ok((out, unlinked))
    };
    let (mut abundances, mut unlinked) = (Vec::with_capacity(members.len() * p), 0);
    control.fold_blocks(members.len(), 32, work, |(part, count)| {
        abundances.extend(part);
        unlinked += count;
    })?;
    Ok((abundances, unlinked))
}

/// log2 of the sum of 2^y over the observed y; NaN if there is none.
fn log_sum(y: &[f64]) -> f64 {
    let top = y.iter().copied().fold(f64::NAN, f64::max);
    top + y.iter().filter(|y| !y.is_nan()).map(|y| (y - top).exp2()).sum::<f64>().log2()
}

/// The median of the values that are not NaN; NaN if there is none.
fn median(values: impl ExactSizeIterator<Item = f64>, buffer: &mut Vec<f64>) -> f64 {
    if buffer.len() < values.len() {
        buffer.resize(values.len(), 0.0);
    }
    let mut n = 0;
    for value in values {
        buffer[n] = value;
        n += usize::from(!value.is_nan());
    }
    match &mut buffer[..n] {
        [] => f64::NAN,
        few if n <= FEW => {
            for i in 1..n {
                let mut carried = few[i];
                for held in &mut few[..i] {
                    let lower = if *held < carried { *held } else { carried };
                    carried = if *held > carried { *held } else { carried };
                    *held = lower;
                }
                few[i] = carried;
            }
            (few[(n - 1) / 2] + few[n / 2]) / 2.0
        }
        seen => {
            let (lower, &mut middle, _) = seen.select_nth_unstable_by(n / 2, f64::total_cmp);
            if n % 2 == 1 { middle } else { (middle + lower.iter().copied().fold(f64::MIN, f64::max)) / 2.0 }
        }
    }
}

/// `table` is samples x `k` peptides, and is left holding the residuals.
fn polish(table: &mut [f64], k: usize, out: &mut [f64], control: &Control) -> Result<()> {
    let (mut peptides, mut buffer, mut previous) = (vec![0.0; k], Vec::new(), 0.0);
    out.fill(0.0);
    for _ in 0..POLISH_SWEEPS {
        control.check()?;
        for (i, effect) in peptides.iter_mut().enumerate() {
            let shift = median(table.iter().skip(i).step_by(k).copied(), &mut buffer);
            table.iter_mut().skip(i).step_by(k).for_each(|y| *y -= shift);
            *effect += shift;
        }
        for (sample, effect) in table.chunks_exact_mut(k).zip(&mut *out) {
            let shift = median(sample.iter().copied(), &mut buffer);
            sample.iter_mut().for_each(|y| *y -= shift);
            *effect += shift;
        }
        let total: f64 = table.iter().filter(|y| !y.is_nan()).map(|y| y.abs()).sum();
        if total == 0.0 || (total - previous).abs() < POLISH_TOLERANCE * total {
            break;
        }
        previous = total;
    }
    let level = median(peptides.iter().copied(), &mut buffer);
    out.iter_mut().for_each(|effect| *effect += level);
    Ok(())
}

/// Gives the number of linked sets of samples. Each set is scaled to keep its summed intensity.
fn max_lfq(table: Matrix, anchors: usize, out: &mut [f64], control: &Control) -> Result<usize> {
    let p = table.rows();
    let totals: Vec<f64> = (0..p).map(|j| log_sum(table.row(j))).collect();
    let counts: Vec<usize> = (0..p).map(|j| table.row(j).iter().filter(|y| !y.is_nan()).count()).collect();
    let mut order: Vec<usize> = (0..p).filter(|&j| counts[j] > 0).collect();
    order.sort_by(|&a, &b| counts[b].cmp(&counts[a]).then(totals[b].total_cmp(&totals[a])));

    let (mut pairs, mut pull, mut buffer) = (Vec::new(), vec![0.0; p], Vec::new());
    let (mut covered, mut sets) = (vec![false; table.cols()], (0..p).collect::<Vec<_>>());
    let mut paired = vec![false; p];
    for (rank, &a) in order.iter().enumerate() {
        // The first sample to hold a peptide is an anchor too, so no link between samples is lost.
        let mut is_anchor = rank * anchors.min(order.len()) % order.len() < anchors;
        for (covered, _) in covered.iter_mut().zip(table.row(a)).filter(|(_, y)| !y.is_nan()) {
            is_anchor |= !std::mem::replace(covered, true);
        }
        if !is_anchor {
            continue;
        }
        control.check()?;
        paired[a] = true;
        for &b in order.iter().filter(|&&b| !paired[b]) {
            let ratio = median(table.row(a).iter().zip(table.row(b)).map(|(a, b)| a - b), &mut buffer);
            if !ratio.is_nan() {
                pairs.push((a, b));
                pull[a] += ratio;
                pull[b] -= ratio;
                let (a, b) = (root(&mut sets, a), root(&mut sets, b));
                sets[b] = a;
            }
        }
    }
    let profile = solve_laplacian(&pairs, pull, control)?;
    let mut linked = vec![Vec::new(); p];
    order.iter().for_each(|&j| linked[root(&mut sets, j)].push(j));
    linked.retain(|set| !set.is_empty());
    for set in &linked {
        let sum = |of: &[f64]| log_sum(&set.iter().map(|&j| of[j]).collect::<Vec<_>>());
        let level = sum(&totals) - sum(&profile);
        set.iter().for_each(|&j| out[j] = profile[j] + level);
    }
    Ok(linked.len())
}

fn root(sets: &mut [usize], mut j: usize) -> usize {
    while sets[j] != j {
        sets[j] = sets[sets[j]];
        j = sets[j];
    }
    j
}

/// A solution of L x = `residual`, for the Laplacian L of the graph, by conjugate gradients.
fn solve_laplacian(pairs: &[(usize, usize)], mut residual: Vec<f64>, control: &Control) -> Result<Vec<f64>> {
    let p = residual.len();
    let mut degree = vec![0.0f64; p];
    pairs.iter().flat_map(|&(a, b)| [a, b]).for_each(|j| degree[j] += 1.0);
    let (mut x, mut direction, mut image) = (vec![0.0; p], vec![0.0; p], vec![0.0; p]);
    let (mut previous, mut goal) = (f64::INFINITY, 0.0);
    for step in 0..2 * p + 20 {
        control.check()?;
        let size: f64 = (0..p).map(|j| residual[j] * residual[j] / degree[j].max(1.0)).sum();
        if step == 0 {
            goal = (1e-24 * size).max(1e-26);
        }
        (0..p).for_each(|j| direction[j] = residual[j] / degree[j].max(1.0) + size / previous * direction[j]);
        if size <= goal {
            break;
        }
        image.fill(0.0);
        for run in pairs.chunk_by(|one, next| one.0 == next.0) {
            let (a, mut sum) = (run[0].0, 0.0);
            for &(_, b) in run {
                let difference = direction[a] - direction[b];
                sum += difference;
                image[b] -= difference;
            }
            image[a] += sum;
        }
        let curvature = dot(&direction, &image);
        if curvature <= 1e-14 * dot(&direction, &direction) {
            break; // all that is left is rounding, along a direction that the ratios leave free
        }
        for j in 0..p {
            x[j] += size / curvature * direction[j];
            residual[j] -= size / curvature * image[j];
        }
        previous = size;
    }
    Ok(x)
}
