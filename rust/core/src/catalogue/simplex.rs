//! The corners of a scatter simplex, for convex analysis of mixtures (Wang et al. 2016): the points
//! whose non-negative combinations best reproduce all the others.
//!
//! Trying every subset is out of reach, so each size starts from the previous one plus the best
//! newcomer, and then exchanges corners one at a time until no exchange helps.

use rayon::prelude::*;

use super::nnls::Solver;
use crate::error::{Result, require};
use crate::{Control, Matrix, cholesky};

/// The corners for each size from 1 to `most`, given the points' inner products.
pub fn corners(gram: Matrix, most: usize, control: &Control) -> Result<Vec<Vec<usize>>> {
    require(gram.rows() == gram.cols() && most <= gram.rows(), "there are fewer points than corners")?;
    control.plan(most);
    let negligible = 1e-13 * (0..gram.rows()).map(|i| gram.at(i, i)).sum::<f64>();
    let (mut chosen, mut found) = (Vec::new(), Vec::new());
    for size in 1..=most {
        let (mut error, newcomer) = best_addition(gram, &chosen, f64::INFINITY, control)?;
        chosen.push(newcomer);
        let mut settled = 1;
        while settled < size {
            let leaver = chosen.remove(0);
            let (lower, rival) = best_addition(gram, &chosen, error, control)?;
            if lower < error - negligible {
                chosen.push(rival);
                (error, settled) = (lower, 1);
            } else {
                chosen.push(leaver);
                settled += 1;
            }
        }
        found.push(chosen.clone());
        control.advance(1)?;
    }
    Ok(found)
}

/// The error with the best further corner, and that corner. A sum is abandoned once past `bound`.
fn best_addition(gram: Matrix, kept: &[usize], bound: f64, control: &Control) -> Result<(f64, usize)> {
    let error_with = |candidate: usize| {
        control.check()?;
        let set = [kept, &[candidate]].concat();
        let system: Vec<f64> = set.iter().flat_map(|&i| set.iter().map(move |&j| gram.at(i, j))).collect();
        let (mut solver, mut products, mut error) = (Solver::default(), Vec::new(), 0.0);
        for point in (0..gram.rows()).filter(|point| !set.contains(point)) {
            products.clear();
            products.extend(set.iter().map(|&j| gram.at(point, j)));
            let explained = cholesky::dot(solver.solve(&system, &products), &products);
            error += (gram.at(point, point) - explained).max(0.0);
            if error > bound {
                break;
            }
        }
        Ok((error, candidate))
    };
    let candidates = (0..gram.rows()).into_par_iter().filter(|point| !kept.contains(point));
    let errors = candidates.map(error_with).collect::<Result<Vec<_>>>()?;
    Ok(errors.into_iter().fold((f64::INFINITY, 0), |best, next| if next.0 < best.0 { next } else { best }))
}
