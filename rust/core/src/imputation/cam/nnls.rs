//! Non-negative least squares by the active-set method of Lawson and Hanson, on normal equations.

use crate::error::{Result, require};
use crate::linalg::cholesky;
use crate::linalg::vector::dot;
use crate::{Control, Matrix};

/// Buffers that one worker reuses from problem to problem.
#[derive(Default)]
pub struct Solver {
    solution: Vec<f64>,
    free: Vec<usize>,
    system: Vec<f64>,
    trial: Vec<f64>,
}

impl Solver {
    /// The x >= 0 that minimises x'Gx - 2 x'b, for the `gram` matrix G and the `products` b.
    pub fn solve(&mut self, gram: &[f64], products: &[f64]) -> &[f64] {
        let k = products.len();
        self.solution.clear();
        self.solution.resize(k, 0.0);
        self.free.clear();
        // Each pass lowers the error, so it ends; the bound only stops a cycle caused by rounding.
        for _ in 0..10 * k {
            let (mut steepest, mut entering) = (0.0, None);
            for j in (0..k).filter(|&j| self.solution[j] == 0.0) {
                let slope = products[j] - dot(&gram[j * k..][..k], &self.solution);
                if slope > 1e-11 * products[j].abs() && slope * slope > steepest * gram[j * k + j] {
                    (steepest, entering) = (slope * slope / gram[j * k + j], Some(j));
                }
            }
            let Some(entering) = entering else { break };
            self.free.push(entering);
            if !self.descend(gram, products) || self.solution[entering] == 0.0 {
                break;
            }
        }
        &self.solution
    }

    /// Moves to the least-squares fit on the free variables, pinning those that would go negative.
    /// Returns false if they are collinear, in which case the newest had nothing to add.
    fn descend(&mut self, gram: &[f64], products: &[f64]) -> bool {
        let Self { solution, free, system, trial } = self;
        loop {
            system.clear();
            trial.clear();
            for &i in free.iter() {
                system.extend(free.iter().map(|&j| gram[i * products.len() + j]));
                trial.push(products[i]);
            }
            if !cholesky::factor(system, free.len()) {
                return false;
            }
            cholesky::solve(system, free.len(), trial);
            let (mut step, mut blocked) = (1.0, None);
            for (&j, &goal) in free.iter().zip(trial.iter()) {
                if goal < 0.0 && solution[j] / (solution[j] - goal) < step {
                    (step, blocked) = (solution[j] / (solution[j] - goal), Some(j));
                }
            }
            for (&j, &goal) in free.iter().zip(trial.iter()) {
                let moved = solution[j] + step * (goal - solution[j]);
                solution[j] = if blocked == Some(j) { 0.0 } else { moved.max(0.0) };
            }
            free.retain(|&j| solution[j] > 0.0);
            if blocked.is_none() {
                return true;
            }
        }
    }
}

/// For each row of `values`, the non-negative weights of the columns of `basis` that best reproduce
/// its observed cells. `basis` has one row for each column of `values`.
pub fn fit_rows(values: Matrix, basis: Matrix, control: &Control) -> Result<Vec<f64>> {
    require(values.cols() == basis.rows(), "the basis does not match the values")?;
    let k = basis.cols();
    let block = (1 << 18) / (basis.rows() * k * k).max(1);
    let blocks = control.map_blocks(values.rows(), block, |rows| {
        let (mut solver, mut weights) = (Solver::default(), Vec::with_capacity(rows.len() * k));
        let (mut gram, mut products) = (vec![0.0; k * k], vec![0.0; k]);
        for i in rows {
            gram.fill(0.0);
            products.fill(0.0);
            for (j, value) in values.row(i).iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let direction = basis.row(j);
                for a in 0..k {
                    products[a] += direction[a] * value;
                    gram[a * k..][..k].iter_mut().zip(direction).for_each(|(g, d)| *g += direction[a] * d);
                }
            }
            weights.extend_from_slice(solver.solve(&gram, &products));
        }
        Ok(weights)
    })?;
    Ok(blocks.concat())
}
