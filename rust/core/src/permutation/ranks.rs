//! Counting how a long stream of values falls among a few thresholds, without sorting the stream.

use crate::Control;
use crate::error::Result;

/// The rungs that a value is compared with at once.
const AT_ONCE: usize = 4;
/// P-values this close, relatively, are the same one reached by different arithmetic.
const TIE: f64 = 1e-7;

/// Sorted distinct thresholds, with a grid that leads a value to within a few steps of its place.
pub(super) struct Ladder {
    /// Followed by [`AT_ONCE`] NaNs, which no value passes.
    rungs: Vec<f64>,
    /// The number of rungs in earlier cells.
    below: Vec<u32>,
    typical: f64,
}

impl Ladder {
    /// Half of the cells lie between 0 and `typical`, and the rest widen without end. NaNs are left out.
    pub fn new(thresholds: impl Iterator<Item = f64>, typical: f64) -> Self {
        // Integers sort faster. This puts the bits of floats in their order, and undoes itself.
        let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
        let mut keys = Vec::with_capacity(thresholds.size_hint().0 + AT_ONCE);
        keys.extend(thresholds.filter(|x| !x.is_nan()).map(|x| flip(x.to_bits() as i64)));
        keys.sort_unstable();
        keys.dedup();
        let rungs: Vec<f64> = keys.into_iter().map(|key| f64::from_bits(flip(key) as u64)).collect();
        let cells = (2 * rungs.len()).clamp(4096, 1 << 22);
        let mut ladder = Self { rungs, below: vec![0; cells + 1], typical };
        for i in 0..ladder.rungs.len() {
            let cell = ladder.cell(ladder.rungs[i]);
            ladder.below[cell + 1] += 1;
        }
        let mut total = 0;
        for below in &mut ladder.below {
            total += *below;
            *below = total;
        }
        ladder.rungs.extend([f64::NAN; AT_ONCE]);
        ladder
    }

    #[inline(always)]
    fn cell(&self, value: f64) -> usize {
        // Each step rises with the value even when rounded.
        let (last, value) = ((self.below.len() - 2) as f64, if value > 0.0 { value } else { 0.0 });
        let position = last - last * (self.typical / (self.typical + value));
        crate::simd::dispatch::nearest(position)
    }

    /// One more than the number of rungs: the places that a value can take.
    pub fn places(&self) -> usize {
        self.rungs.len() - AT_ONCE + 1
    }

    /// Hands `visit` each value's place: the number of rungs at or under it, and 0 for a NaN.
    pub fn locate(&self, values: &[f64], mut visit: impl FnMut(usize)) {
        let mut places = [0; 256];
        for values in values.chunks(places.len()) {
            let places = &mut places[..values.len()];
            crate::simd::dispatch::vectorised(
                #[inline(always)]
                || self.find(values, places),
            );
            places.iter().for_each(|&place| visit(place));
        }
    }

    /// Short passes let the processor overlap their cache misses.
    #[inline(always)]
    fn find(&self, values: &[f64], places: &mut [usize]) {
        let (rungs, below) = (&self.rungs[..], &self.below[..]);
        for (place, &value) in places.iter_mut().zip(values) {
            *place = self.cell(value);
        }
        for place in places.iter_mut() {
            *place = below[*place] as usize;
        }
        for (place, &value) in places.iter_mut().zip(values) {
            let next = &rungs[*place..*place + AT_ONCE];
            let passed = (0..AT_ONCE).fold(0u8, |bits, i| bits | u8::from(next[i] <= value) << i);
            *place += passed.count_ones() as usize;
            if passed == (1 << AT_ONCE) - 1 {
                let end = below[self.cell(value) + 1] as usize;
                *place += rungs[*place..end].partition_point(|&rung| rung <= value);
            }
        }
    }

    /// Counts each value in its place.
    pub fn tally(&self, values: &[f64], counts: &mut [u64]) {
        self.locate(values, |place| counts[place] += 1);
    }
}

/// Turns the number of values in each place into the number in that place or a higher one.
pub(super) fn accumulate_downwards(counts: &mut [u64]) {
    (1..counts.len()).rev().for_each(|i| counts[i - 1] += counts[i]);
}

/// For each of the p-values `observed`, how many of `pool` are as small, ties within rounding
/// included. NaNs count for nothing. This is the pooling step of Reiner's (2003) resampling.
pub fn count_as_small(observed: &[f64], pool: &[f64], control: &Control) -> Result<Vec<u64>> {
    let bounds: Vec<f64> = observed.iter().map(|p| (p * (1.0 + TIE)).next_up()).collect();
    let ladder = Ladder::new(bounds.iter().copied(), 1.0);
    let mut counts = vec![0u64; ladder.places()];
    let work = |range: std::ops::Range<usize>| {
        let (mut part, pool) = (vec![0; ladder.places()], &pool[range]);
        ladder.tally(pool, &mut part);
        part[0] -= pool.iter().filter(|p| p.is_nan()).count() as u64;
        Ok(part)
    };
    control.fold_blocks(pool.len(), 1 << 17, work, |part| {
        counts.iter_mut().zip(part).for_each(|(total, n)| *total += n);
    })?;
    (1..counts.len()).for_each(|i| counts[i] += counts[i - 1]);
    let mut as_small = Vec::with_capacity(bounds.len());
    ladder.locate(&bounds, |place| as_small.push(place.checked_sub(1).map_or(0, |under| counts[under])));
    Ok(as_small)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_agree_with_counting() {
        let rungs: Vec<f64> = (0..500).map(|i| (f64::from(i) / 100.0).powi(5) - 0.01).collect();
        let ladder = Ladder::new(rungs.iter().copied(), 1.0);
        for value in rungs.iter().flat_map(|&r| [r.next_down(), r, r + 1e-4]).chain([-1.0, f64::INFINITY]) {
            let expected = rungs.iter().filter(|&&r| r <= value).count();
            ladder.locate(&[value], |place| assert_eq!(place, expected));
        }
    }

    #[test]
    fn ties_count_and_gaps_do_not() {
        let pool = [0.0, 0.1, 0.1 + 1e-15, 0.5, f64::NAN, 1.0];
        let counts = count_as_small(&[0.1, 0.0, f64::NAN, 1.0], &pool, &Control::default());
        assert_eq!(counts.unwrap(), [3, 1, 0, 5]);
    }
}
