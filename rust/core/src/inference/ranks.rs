//! Counting how a long stream of values falls among a few thresholds, without sorting the stream.

use crate::Control;
use crate::error::Result;

/// Sorted distinct thresholds, with a grid that leads a value to within a step or two of its place.
pub(super) struct Ladder {
    /// Followed by two NaNs, which no value passes.
    rungs: Vec<f64>,
    /// The number of rungs in earlier cells.
    below: Vec<u32>,
    typical: f64,
}

impl Ladder {
    /// Half of the cells lie between 0 and `typical`, and the rest widen without end. NaNs are left out.
    pub fn new(mut rungs: Vec<f64>, typical: f64) -> Self {
        rungs.retain(|x| !x.is_nan());
        rungs.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        rungs.dedup();
        let cells = (4 * rungs.len()).clamp(1024, 1 << 22);
        let mut ladder = Self { rungs, below: vec![0; cells + 1], typical };
        for i in 0..ladder.rungs.len() {
            let cell = ladder.cell(ladder.rungs[i]);
            ladder.below[cell + 1] += 1;
        }
        (0..cells).for_each(|cell| ladder.below[cell + 1] += ladder.below[cell]);
        ladder.rungs.extend([f64::NAN; 2]);
        ladder
    }

    #[inline]
    fn cell(&self, value: f64) -> usize {
        // Each step rises with the value even when rounded.
        let (last, value) = ((self.below.len() - 2) as f64, if value > 0.0 { value } else { 0.0 });
        let position = last - last * (self.typical / (self.typical + value));
        super::nearest(position).0
    }

    /// One more than the number of rungs: the places that a value can take.
    pub fn places(&self) -> usize {
        self.rungs.len() - 1
    }

    /// The number of rungs at or under `value`.
    #[inline]
    pub fn place(&self, value: f64) -> usize {
        self.place_in(self.cell(value), value)
    }

    /// Counts each value in its place. Short passes let the processor overlap their cache misses.
    pub fn tally(&self, values: &[f64], counts: &mut [u64]) {
        let mut places = [0; 128];
        for values in values.chunks(places.len()) {
            let places = &mut places[..values.len()];
            places.iter_mut().zip(values).for_each(|(place, &value)| *place = self.cell(value));
            places.iter_mut().zip(values).for_each(|(place, &value)| *place = self.place_in(*place, value));
            places.iter().for_each(|&place| counts[place] += 1);
        }
    }

    #[inline]
    fn place_in(&self, cell: usize, value: f64) -> usize {
        let (start, end) = (self.below[cell] as usize, self.below[cell + 1] as usize);
        if end - start > 2 {
            return start + self.rungs[start..end].partition_point(|&rung| rung <= value);
        }
        start + usize::from(self.rungs[start] <= value) + usize::from(self.rungs[start + 1] <= value)
    }
}

/// Turns the number of values in each place into the number in that place or a higher one.
pub(super) fn accumulate_downwards(counts: &mut [u64]) {
    (1..counts.len()).rev().for_each(|i| counts[i - 1] += counts[i]);
}

/// For each of the p-values `observed`, how many of `pool` are as small, ties within rounding
/// included. NaNs count for nothing. This is the pooling step of Reiner's (2003) resampling.
pub fn count_as_small(observed: &[f64], pool: &[f64], control: &Control) -> Result<Vec<u64>> {
    let bound = |p: f64| (p * (1.0 + 1e-9)).next_up();
    let ladder = Ladder::new(observed.iter().map(|&p| bound(p)).collect(), 1.0);
    let mut counts = vec![0u64; ladder.places()];
    let work = |range: std::ops::Range<usize>| {
        let mut part = vec![0u32; ladder.places()];
        pool[range].iter().filter(|p| !p.is_nan()).for_each(|&p| part[ladder.place(p)] += 1);
        Ok(part)
    };
    control.fold_blocks(pool.len(), 1 << 18, work, |part| {
        counts.iter_mut().zip(part).for_each(|(total, n)| *total += u64::from(n));
    })?;
    (1..counts.len()).for_each(|i| counts[i] += counts[i - 1]);
    Ok(observed.iter().map(|&p| if p.is_nan() { 0 } else { counts[ladder.place(bound(p)) - 1] }).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_agree_with_counting() {
        let rungs: Vec<f64> = (0..500).map(|i| (f64::from(i) / 100.0).powi(5) - 0.01).collect();
        let ladder = Ladder::new(rungs.clone(), 1.0);
        for value in rungs.iter().flat_map(|&r| [r.next_down(), r, r + 1e-4]).chain([-1.0, f64::INFINITY]) {
            assert_eq!(ladder.place(value), rungs.iter().filter(|&&r| r <= value).count());
        }
    }

    #[test]
    fn ties_count_and_gaps_do_not() {
        let pool = [0.0, 0.1, 0.1 + 1e-15, 0.5, f64::NAN, 1.0];
        let counts = count_as_small(&[0.1, 0.0, f64::NAN, 1.0], &pool, &Control::default());
        assert_eq!(counts.unwrap(), [3, 1, 0, 5]);
    }
}
