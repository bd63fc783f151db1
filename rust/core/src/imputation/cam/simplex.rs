//! The corners of a scatter simplex, for convex analysis of mixtures (Wang et al. 2016): the points
//! whose non-negative combinations best reproduce all the others.
//!
//! Trying every subset is out of reach, so each size starts from the previous one plus the best
//! newcomer, and then exchanges corners one at a time until no exchange helps. A pass back down
//! then tries each size as the next larger one less a corner, as in a floating search.

use rayon::prelude::*;

use super::nnls::Solver;
use crate::error::{Result, require};
use crate::linalg::vector::dot;
use crate::{Control, Matrix};

/// The corners for each size from 1 to `most`, given the points' inner products.
pub fn corners(gram: Matrix, most: usize, control: &Control) -> Result<Vec<Vec<usize>>> {
    require(gram.rows() == gram.cols() && most <= gram.rows(), "there are fewer points than corners")?;
    let largest = (most + 1).min(gram.rows());
    control.plan(2 * largest);
    let mut found: Vec<(f64, Vec<usize>)> = Vec::new();
    for _ in 0..largest {
        let smaller = found.last().map_or(Vec::new(), |(_, set)| set.clone());
        let (error, newcomer) = best_addition(gram, &smaller, f64::INFINITY, control)?;
        found.push(exchange(gram, error, [smaller, vec![newcomer]].concat(), control)?);
        control.advance(1)?;
    }
    for size in (2..largest).rev() {
        let larger = found[size].1.clone();
        for leaver in 0..=size {
            let set = [&larger[..leaver], &larger[leaver + 1..]].concat();
            let error = error_of(gram, &set, found[size - 1].0);
            if error < found[size - 1].0 - negligible(gram) {
                found[size - 1] = exchange(gram, error, set, control)?;
            }
        }
        control.advance(1)?;
    }
    Ok(found.into_iter().take(most).map(|(_, set)| set).collect())
}

fn negligible(gram: Matrix) -> f64 {
    1e-13 * (0..gram.rows()).map(|i| gram.at(i, i)).sum::<f64>()
}

/// Replaces the corners of `set` one at a time until no replacement lowers its `error`.
fn exchange(
    gram: Matrix,
    mut error: f64,
    mut set: Vec<usize>,
    control: &Control,
) -> Result<(f64, Vec<usize>)> {
    let mut settled = 0;
    while settled < set.len() {
        let leaver = set.remove(0);
        let (lower, rival) = best_addition(gram, &set, error, control)?;
        if lower < error - negligible(gram) {
            set.push(rival);
            (error, settled) = (lower, 1);
        } else {
            set.push(leaver);
            settled += 1;
        }
    }
    Ok((error, set))
}

/// The squared error left when `set` reproduces the other points. The sum is abandoned past `bound`.
fn error_of(gram: Matrix, set: &[usize], bound: f64) -> f64 {
    let system: Vec<f64> = set.iter().flat_map(|&i| set.iter().map(move |&j| gram.at(i, j))).collect();
    let (mut solver, mut products, mut error) = (Solver::default(), Vec::new(), 0.0);
    for point in (0..gram.rows()).filter(|point| !set.contains(point)) {
        products.clear();
        products.extend(set.iter().map(|&j| gram.at(point, j)));
        let explained = dot(solver.solve(&system, &products), &products);
        error += (gram.at(point, point) - explained).max(0.0);
        if error > bound {
            break;
        }
    }
    error
}

/// The error with the best further corner, and that corner; exact only if it is under `bound`.
fn best_addition(gram: Matrix, kept: &[usize], bound: f64, control: &Control) -> Result<(f64, usize)> {
    let error_with = |candidate: usize| {
        control.check()?;
        Ok((error_of(gram, &[kept, &[candidate]].concat(), bound), candidate))
    };
    let candidates = (0..gram.rows()).into_par_iter().filter(|point| !kept.contains(point));
    let errors = candidates.map(error_with).collect::<Result<Vec<_>>>()?;
    Ok(errors.into_iter().fold((f64::INFINITY, 0), |best, next| if next.0 < best.0 { next } else { best }))
}
