//! The E-step of the mixture: the sums that the M-step needs.

use super::conditioning::Row;
use super::mixture::{Mixture, Part, Visitor};
use crate::error::{Result, require};
use crate::linalg::vector::{add_outer_quads, add_scaled, combine_rows, padded, zeros};
use crate::{Control, Matrix};

/// Deviations are from each component's present mean.
#[derive(Default)]
pub struct Sums {
    /// Rows x components.
    pub shares: Vec<f64>,
    /// For each component: the sum of the t weights, the weighted deviations, the diagonal of their
    /// scatter, and the scatter, times the probe if there is one.
    pub weight: Vec<f64>,
    pub deviation: Vec<f64>,
    pub diagonal: Vec<f64>,
    pub scatter: Vec<f64>,
}

#[derive(Default)]
struct Summer<'a> {
    /// For each component, samples x `stride`; empty if the scatters are full.
    probes: &'a [f64],
    /// The length of a row of a scatter, in whole quads.
    stride: usize,
    shares: Vec<f64>,
    moments: Vec<f64>,
    deviation: Vec<f64>,
    projected: Vec<f64>,
    /// Gaps x unknowns, and its transpose.
    directions: [Vec<f64>; 2],
    gap_probes: Vec<f64>,
    crossed: [Vec<f64>; 2],
}

impl Visitor for Summer<'_> {
    const WANTS_COMPLETE_ROWS: bool = true;
    const WANTS_COVARIANCE: bool = true;

    #[inline(always)]
    fn visit(&mut self, mixture: &Mixture, row: &Row, parts: &[Part]) {
        let (p, count, mut moments) =
            (row.y.len(), mixture.components.len(), std::mem::take(&mut self.moments));
        let (size, before) = (moments.len() / count, self.shares.len());
        self.shares.resize(before + count, 0.0);
        for part in parts {
            self.shares[before + part.component] = part.share;
            let (total, rest) = moments[part.component * size..][..size].split_at_mut(1);
            let (first, rest) = rest.split_at_mut(p);
            let (diagonal, scatter) = rest.split_at_mut(p);
            self.deviation.clone_from(&row.y);
            row.gaps.iter().enumerate().for_each(|(a, &j)| self.deviation[j] = part.gap(a).mean[part.lane]);
            add_scaled(&mut self.deviation, -1.0, mixture.components[part.component].mean);
            let weight = part.share * mixture.df_given(row) / (mixture.df + part.distance());
            let unseen = part.share / mixture.scale(row, part.distance());
            total[0] += weight;
            add_scaled(first, weight, &self.deviation);
            diagonal.iter_mut().zip(&self.deviation).for_each(|(sum, d)| *sum += weight * d * d);
            for (a, &j) in row.gaps.iter().enumerate() {
                diagonal[j] += unseen * part.gap(a).variance[part.lane];
            }
            zeros(&mut self.projected, self.stride);
            if self.probes.is_empty() {
                self.projected[..p].copy_from_slice(&self.deviation);
                add_outer_quads(scatter, weight, &self.deviation, &self.projected);
                self.add_full_covariance(row, part, unseen, scatter);
            } else {
                let probe = &self.probes[part.component * scatter.len()..][..scatter.len()];
                combine_rows(&mut self.projected, &self.deviation, probe);
                add_outer_quads(scatter, weight, &self.deviation, &self.projected);
                self.add_probed_covariance(mixture, row, part, (unseen, probe), scatter);
            }
        }
        self.moments = moments;
    }
}

impl Summer<'_> {
    /// Adds the gaps' covariance.
    #[inline(always)]
    fn add_full_covariance(&self, row: &Row, part: &Part, weight: f64, scatter: &mut [f64]) {
        for (a, &j) in row.gaps.iter().enumerate() {
            scatter[j * self.stride + j] += weight * part.gap(a).variance[part.lane];
            for (b, &k) in row.gaps[..a].iter().enumerate() {
                let covariance = weight * part.covariance(a, b);
                scatter[j * self.stride + k] += covariance;
                scatter[k * self.stride + j] += covariance;
            }
        }
    }

    /// Adds the gaps' covariance times the probe, without forming the covariance.
    #[inline(always)]
    fn add_probed_covariance(
        &mut self,
        mixture: &Mixture,
        row: &Row,
        part: &Part,
        (weight, probe): (f64, &[f64]),
        scatter: &mut [f64],
    ) {
        let (component, stride, gaps) = (&mixture.components[part.component], self.stride, row.gaps.len());
        if gaps == 0 {
            return;
        }
        let ([by_gap, by_unknown], [crossed, spread]) = (&mut self.directions, &mut self.crossed);
        let size = component.rank + 1;
        by_gap.clear();
        self.gap_probes.clear();
        for (a, &j) in row.gaps.iter().enumerate() {
            let pull = part.gap(a).pull[part.lane];
            by_gap.extend(component.loading(j).iter().map(|loading| loading * (1.0 - pull)));
            by_gap.push(-pull);
            self.gap_probes.extend_from_slice(&probe[j * stride..][..stride]);
        }
        crossed.resize(size * stride, 0.0);
        spread.resize(size * stride, 0.0);
        for (i, crossed) in crossed.chunks_exact_mut(stride).enumerate() {
            by_unknown.clear();
            by_unknown.extend(by_gap.chunks_exact(size).map(|direction| direction[i]));
            combine_rows(crossed, by_unknown, &self.gap_probes);
        }
        for (i, spread) in spread.chunks_exact_mut(stride).enumerate() {
            by_unknown.clear();
            by_unknown.extend((0..size).map(|k| part.covariance(i, k)));
            combine_rows(spread, by_unknown, crossed);
        }
        for (a, (&j, direction)) in row.gaps.iter().zip(by_gap.chunks_exact(size)).enumerate() {
            combine_rows(&mut self.projected, direction, spread);
            let (noise, probe) = (part.gap(a).noise[part.lane], &probe[j * stride..][..stride]);
            for ((sum, shared), probe) in scatter[j * stride..].iter_mut().zip(&self.projected).zip(probe) {
                *sum += weight * (shared + noise * probe);
            }
        }
    }
}

impl Mixture<'_> {
    /// Scatters of low rank need `probes`, which stacks a samples x columns matrix for each component.
    pub fn sums(&self, probes: Option<Matrix>, control: &Control) -> Result<Sums> {
        let (count, p) = (self.components.len(), self.values.cols());
        let probed = probes.is_some_and(|probes| probes.rows() == count * p && probes.cols() > 0);
        let suited = self
            .components
            .iter()
            .all(|component| if component.rank > 0 { probed } else { probes.is_none() });
        require(suited && p > 0, "each component of low rank, and no other, needs a probe")?;
        let columns = probes.map_or(p, |probes| probes.cols());
        let probes = &padded(probes.map_or(&[], |probes| probes.data()), columns);
        let stride = columns.next_multiple_of(4);
        let size = 1 + p * (2 + stride);
        let fresh = || Summer { probes, stride, moments: vec![0.0; count * size], ..Summer::default() };
        let mut total = fresh();
        self.fold(control, fresh, |part| {
            total.shares.extend(part.shares);
            add_scaled(&mut total.moments, 1.0, &part.moments);
        })?;
        let mut sums = Sums { shares: total.shares, ..Sums::default() };
        for own in total.moments.chunks(size) {
            sums.weight.push(own[0]);
            sums.deviation.extend(&own[1..=p]);
            sums.diagonal.extend(&own[p + 1..=2 * p]);
            own[2 * p + 1..].chunks(stride).for_each(|row| sums.scatter.extend(&row[..columns]));
        }
        Ok(sums)
    }
}
