//! Cancellation, progress, and parallel loops whose result does not depend on the thread count.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use crate::error::{Error, Result};

/// Shared between a kernel's workers and the caller that watches them.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    done: AtomicUsize,
    total: AtomicUsize,
}

impl Control {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Kernels call this at least every tenth of a second.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Announces `units` more of work.
    pub fn plan(&self, units: usize) {
        self.total.fetch_add(units, Relaxed);
    }

    /// Reports `units` of work as done, and checks for cancellation.
    #[inline]
    pub fn advance(&self, units: usize) -> Result<()> {
        self.done.fetch_add(units, Relaxed);
        self.check()
    }

    /// The share of the planned work that is done.
    pub fn fraction(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64).min(1.0)
    }

    /// Runs `work` on consecutive ranges of `block` items in parallel; results come in order.
    pub fn map_blocks<T: Send>(
        &self,
        items: usize,
        block: usize,
        work: impl Fn(Range<usize>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.plan(items);
        self.map_span(0..items, block.max(1), &work)
    }

    /// Like [`Self::map_blocks`], but hands each result to `merge` in order and holds only a few at
    /// a time. With a `block` that depends on the data alone, sums round the same on any pool.
    pub fn fold_blocks<T: Send>(
        &self,
        items: usize,
        block: usize,
        work: impl Fn(Range<usize>) -> Result<T> + Sync,
        mut merge: impl FnMut(T),
    ) -> Result<()> {
        self.plan(items);
        let block = block.max(1);
        let wave = block.saturating_mul(16 * rayon::current_num_threads());
        for start in (0..items).step_by(wave) {
            let span = start..start.saturating_add(wave).min(items);
            self.map_span(span, block, &work)?.into_iter().for_each(&mut merge);
        }
        Ok(())
    }

    fn map_span<T: Send>(
        &self,
        span: Range<usize>,
        block: usize,
        work: &(impl Fn(Range<usize>) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        (span.clone().into_par_iter().step_by(block).with_max_len(1))
            .map(|start| {
                self.check()?;
                let range = start..start.saturating_add(block).min(span.end);
                let result = work(range.clone())?;
                self.advance(range.len())?;
                Ok(result)
            })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_round_the_same_on_any_pool() {
        let sum_on = |threads| {
            let mut total = 0.0f64;
            let part = |range: Range<usize>| Ok(range.map(|i| 1.0 / (1 + i) as f64).sum::<f64>());
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| Control::default().fold_blocks(100_000, 37, part, |x| total += x)).unwrap();
            total
        };
        assert_eq!(sum_on(1).to_bits(), sum_on(5).to_bits());
        assert!((sum_on(2) - 12.090_146_129_863_4).abs() < 1e-10);
    }

    #[test]
    fn a_cancelled_loop_stops() {
        let control = Control::default();
        control.cancel();
        assert_eq!(control.map_blocks(10, 2, |_| Ok(())), Err(Error::Cancelled));
    }
}
