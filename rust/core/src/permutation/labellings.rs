//! Relabellings of samples that keep each class's count within each stratum.
//!
//! A labelling is a bit mask for each class but the last. Number i is a function of the seed and i
//! alone, so the first few megabytes are kept for all rows to share, and the rest are made again.

use rand::Rng;
use rayon::prelude::*;

use crate::error::{Result, require};
use crate::{Control, rng};

const KEPT_BYTES: usize = 64 << 20;
const CHUNK: usize = 1024;

pub struct Scheme {
    /// The size of each class.
    pub(super) sizes: Vec<usize>,
    /// The bytes in one mask.
    pub(super) bytes: usize,
    classes: Vec<usize>,
    strata: Vec<Stratum>,
}

struct Stratum {
    samples: Vec<usize>,
    counts: Vec<usize>,
    /// The number of distinct labellings.
    ways: f64,
}

/// How labelling number i comes about.
#[derive(Clone, Copy)]
pub enum Order {
    /// Each of the distinct labellings in turn.
    Every,
    Random {
        seed: u64,
        stream: u64,
    },
}

impl Scheme {
    pub fn new(classes: &[i64], strata: &[i64]) -> Result<Self> {
        let sizes: Vec<usize> = crate::groups::members(classes)?.iter().map(Vec::len).collect();
        require(sizes.len() >= 2 && !sizes.contains(&0), "the test needs two or more classes")?;
        require(strata.len() == classes.len(), "each sample needs a stratum")?;
        let classes: Vec<usize> = classes.iter().map(|&c| c as usize).collect();
        let stratum = |samples: Vec<usize>| {
            let (mut counts, mut ways) = (vec![0; sizes.len()], 1.0);
            for (i, &s) in samples.iter().enumerate() {
                counts[classes[s]] += 1;
                ways = ways * (i + 1) as f64 / counts[classes[s]] as f64;
            }
            Stratum { samples, counts, ways }
        };
        let strata = crate::groups::members(strata)?.into_iter().map(stratum).collect();
        Ok(Self { bytes: classes.len().div_ceil(8), sizes, classes, strata })
    }

    pub fn samples(&self) -> usize {
        self.classes.len()
    }

    /// The number of distinct labellings: exact while it is small, and perhaps infinite.
    pub fn ways(&self) -> f64 {
        self.strata.iter().map(|stratum| stratum.ways).product()
    }

    /// Whether any sample may trade labels with any other.
    pub(super) fn is_free(&self) -> bool {
        self.strata.len() == 1
    }

    /// The bytes in one labelling.
    pub(super) fn width(&self) -> usize {
        self.bytes * (self.sizes.len() - 1)
    }

    fn mark(&self, masks: &mut [u8], sample: usize, class: usize) {
        if class + 1 < self.sizes.len() {
            masks[class * self.bytes + sample / 8] |= 1 << (sample % 8);
        }
    }

    pub(super) fn actual(&self) -> Vec<u8> {
        let mut masks = vec![0; self.width()];
        self.classes.iter().enumerate().for_each(|(s, &class)| self.mark(&mut masks, s, class));
        masks
    }

    /// Writes the labellings from number `first` on, until `out` is full.
    fn fill(&self, order: Order, first: usize, out: &mut [u8]) {
        out.fill(0);
        let mut scratch = Vec::new();
        for (i, masks) in out.chunks_exact_mut(self.width()).enumerate() {
            let index = (first + i) as u64;
            match order {
                Order::Every => self.unrank(index, masks, &mut scratch),
                Order::Random { seed, stream } => {
                    self.shuffle(&mut rng::stream(seed, stream, index), masks, &mut scratch);
                }
            }
        }
    }

    fn shuffle(&self, rng: &mut rng::Stream, masks: &mut [u8], left: &mut Vec<usize>) {
        for stratum in &self.strata {
            left.clone_from(&stratum.samples);
            let mut left = &mut left[..];
            for (mask, &count) in masks.chunks_exact_mut(self.bytes).zip(&stratum.counts) {
                for _ in 0..count {
                    // Uniform to within 2^-64, with no need to reject.
                    let pick = ((u128::from(rng.next_u64()) * left.len() as u128) >> 64) as usize;
                    let sample = left[pick];
                    mask[sample / 8] |= 1 << (sample % 8);
                    left[pick] = left[0];
                    left = &mut left[1..];
                }
            }
        }
    }

    fn unrank(&self, mut index: u64, masks: &mut [u8], counts: &mut Vec<usize>) {
        for stratum in &self.strata {
            let mut ways = stratum.ways as u64;
            let mut rank = index % ways;
            index /= ways;
            counts.clone_from(&stratum.counts);
            for (i, &sample) in stratum.samples.iter().enumerate() {
                for class in 0..counts.len() {
                    let starting_so = ways * counts[class] as u64 / (stratum.samples.len() - i) as u64;
                    if rank < starting_so {
                        self.mark(masks, sample, class);
                        counts[class] -= 1;
                        ways = starting_so;
                        break;
                    }
                    rank -= starting_so;
                }
            }
        }
    }
}

/// The first `count` labellings in some order.
pub(super) struct Pool<'a> {
    pub count: usize,
    scheme: &'a Scheme,
    order: Order,
    kept: Vec<u8>,
}

impl<'a> Pool<'a> {
    pub fn new(scheme: &'a Scheme, order: Order, count: usize, control: &Control) -> Result<Self> {
        let width = scheme.width();
        let mut kept = vec![0; width * count.min(KEPT_BYTES / width)];
        kept.par_chunks_mut(width * CHUNK).enumerate().try_for_each(|(i, out)| {
            scheme.fill(order, i * CHUNK, out);
            control.check()
        })?;
        Ok(Self { count, scheme, order, kept })
    }

    /// Hands `visit` the labellings in `range`, a run at a time.
    pub fn runs(
        &self,
        range: std::ops::Range<usize>,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (width, mut made) = (self.scheme.width(), Vec::new());
        for start in range.clone().step_by(CHUNK) {
            let end = range.end.min(start + CHUNK);
            if let Some(run) = self.kept.get(start * width..end * width) {
                visit(run)?;
            } else {
                made.resize((end - start) * width, 0);
                self.scheme.fill(self.order, start, &mut made);
                visit(&made)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashMap;

    fn tally(pool: &Pool) -> HashMap<Vec<u8>, usize> {
        let mut seen = HashMap::new();
        let note = |run: &[u8]| {
            run.chunks(pool.scheme.width()).for_each(|masks| *seen.entry(masks.to_vec()).or_default() += 1);
            Ok(())
        };
        pool.runs(0..pool.count, note).unwrap();
        seen
    }

    #[test]
    fn shuffles_are_uniform_over_the_enumerated_labellings_whether_kept_or_not() {
        let scheme = Scheme::new(&[0, 1, 2, 2, 0, 1, 1, 0, 2], &[0, 0, 0, 0, 1, 1, 1, 2, 3]).unwrap();
        assert_eq!(scheme.ways(), 36.0);
        let control = Control::default();
        let every = tally(&Pool::new(&scheme, Order::Every, 36, &control).unwrap());
        assert!(every.len() == 36 && every.contains_key(&scheme.actual()));
        let mut pool = Pool::new(&scheme, Order::Random { seed: 1, stream: 0 }, 36_000, &control).unwrap();
        let random = tally(&pool);
        assert!(random.iter().all(|(masks, &n)| every.contains_key(masks) && (870..1130).contains(&n)));
        pool.kept.truncate(5000);
        assert_eq!(tally(&pool), random);
    }
}
