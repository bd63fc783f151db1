//! Plancade's (2021) combined test: S = -(ln p1 + ln p2) / 2, where p1 is from Fisher's exact test on
//! presence and p2 from the t or F test on observed values, judged against relabellings.
//!
//! Null values are never stored, only counted against the statistics that will be judged by them.

use std::ops::Range;

use rayon::prelude::*;

use super::fisher::Weights;
use super::labellings::{Order, Pool, Scheme};
use super::ranks::{Ladder, accumulate_downwards};
use super::statistic::{Packed, Stratum};
use crate::error::{Result, require};
use crate::{Control, Matrix};

/// Null values within this of a statistic count as reaching it.
const TIE: f64 = 1e-8;
const TYPICAL_S: f64 = 0.7;
/// The labellings that make it worth sharing one null distribution between threads.
const WORTH_SPLITTING: usize = 1 << 18;

pub struct Settings {
    /// With 0, the p-value is p1.
    pub permutations: usize,
    /// Relabellings of the whole table whose p-values are wanted too.
    pub resamples: usize,
    /// Whether rows with as many gaps share a null distribution.
    pub pooled: bool,
    /// If not, p2 is 1.
    pub intensities: bool,
    pub seed: u64,
}

#[derive(Clone, Copy, Default)]
pub struct RowTest {
    /// p1
    pub p_presence: f64,
    /// p2
    pub p_intensity: f64,
    /// S
    pub statistic: f64,
    pub p_value: f64,
}

pub struct Tests {
    pub rows: Vec<RowTest>,
    /// The p-values under the resamples, in no useful order.
    pub resampled: Vec<f64>,
    /// The rows whose p1 is from the chi-square distribution.
    pub approximated: usize,
}

struct Run<'a> {
    values: Matrix<'a>,
    actual: Vec<u8>,
    null: Pool<'a>,
    resamples: Pool<'a>,
    enumerated: bool,
    free: bool,
    control: &'a Control,
}

impl Run<'_> {
    /// The labellings that row number `i` of `n` adds to their common null distribution.
    fn share(&self, i: usize, n: usize) -> Range<usize> {
        let all = self.null.count;
        if self.enumerated {
            return 0..all;
        }
        let start = i * all / n;
        start..((i + 1) * all / n).max(start + 1)
    }

    /// Tests rows that share a null distribution: their results, and their p-values under the resamples.
    fn test(&self, stratum: &Stratum, rows: &[usize]) -> Result<(Vec<RowTest>, Vec<f64>)> {
        let each = 1 + self.resamples.count;
        let mut judged = vec![0.0; rows.len() * each];
        let observe = |row: &mut Packed, (&i, judged): (&usize, &mut [f64])| {
            stratum.pack(self.values.row(i), row, false);
            let mut done = 1;
            self.resamples.runs(0..each - 1, |run| {
                let statistics = stratum.statistics(row, run);
                judged[done..done + statistics.len()].copy_from_slice(statistics);
                done += statistics.len();
                Ok(())
            })?;
            judged[0] = stratum.statistics(row, &self.actual)[0];
            let (log_p1, log_p2) = stratum.exact_components(row);
            self.control.check()?;
            let (p_presence, statistic) = (log_p1.exp(), 0.0 - 0.5 * (log_p1 + log_p2));
            Ok(RowTest { p_presence, p_intensity: log_p2.exp(), statistic, p_value: p_presence })
        };
        let pairs = rows.par_iter().zip(judged.par_chunks_mut(each)).with_min_len(256);
        let mut tests: Vec<_> = pairs.map_init(|| stratum.workspace(), observe).collect::<Result<_>>()?;
        if self.null.count == 0 {
            judged.iter_mut().for_each(|s| *s = (-2.0 * *s).exp());
            self.control.advance(rows.len())?;
        } else {
            let bounds: Vec<f64> = judged.iter().map(|s| s - TIE).collect();
            let ladder = Ladder::new(bounds.iter().copied(), TYPICAL_S);
            let reached = self.count_null(stratum, rows, &ladder)?;
            let own = u64::from(!self.enumerated); // an enumeration already holds the labelling judged
            judged.clear();
            ladder.locate(&bounds, |at| judged.push((own + reached[at]) as f64 / (own + reached[0]) as f64));
            tests.iter_mut().zip(judged.chunks(each)).for_each(|(test, p)| test.p_value = p[0]);
        }
        for i in 0..rows.len() {
            judged.copy_within(i * each + 1..(i + 1) * each, i * (each - 1));
        }
        judged.truncate(rows.len() * (each - 1));
        Ok((tests, judged))
    }

    /// How many null values take each place on the ladder, or a higher one.
    fn count_null(&self, stratum: &Stratum, rows: &[usize], ladder: &Ladder) -> Result<Vec<u64>> {
        let n = rows.len();
        let work = n * (256 + self.share(0, n).len());
        // Counts add up exactly, so the split may follow the number of threads.
        let parts = (work / WORTH_SPLITTING).clamp(1, n.min(rayon::current_num_threads()));
        let count = |part: usize| {
            let (mut row, mut counts) = (stratum.workspace(), vec![0u64; ladder.places()]);
            for i in part * n / parts..(part + 1) * n / parts {
                // Free labellings treat all samples alike, so the null distribution does not mind where the gaps are.
                stratum.pack(self.values.row(rows[i]), &mut row, self.free);
                self.null.runs(self.share(i, n), |run| {
                    ladder.tally(stratum.statistics(&mut row, run), &mut counts);
                    self.control.check()
                })?;
                self.control.advance(1)?;
            }
            Ok(counts)
        };
        let add = |mut a: Vec<u64>, b: Vec<u64>| {
            a.iter_mut().zip(b).for_each(|(a, b)| *a += b);
            Ok(a)
        };
        let mut counts = (0..parts).into_par_iter().map(count).try_reduce_with(add).unwrap_or(Ok(vec![]))?;
        accumulate_downwards(&mut counts);
        Ok(counts)
    }
}

/// Tests every row. If there are no more distinct labellings than `permutations`, all are used.
pub fn test(values: Matrix, scheme: &Scheme, settings: &Settings, control: &Control) -> Result<Tests> {
    require(values.cols() == scheme.samples(), "each sample needs a class")?;
    let enumerated = scheme.ways() <= settings.permutations as f64;
    let random = |stream| Order::Random { seed: settings.seed, stream };
    let (order, count) =
        if enumerated { (Order::Every, scheme.ways() as usize) } else { (random(0), settings.permutations) };
    let run = Run {
        values,
        actual: scheme.actual(),
        null: Pool::new(scheme, order, count, control)?,
        resamples: Pool::new(scheme, random(1), settings.resamples, control)?,
        enumerated,
        free: scheme.is_free(),
        control,
    };
    let mut by_count = vec![Vec::new(); values.cols() + 1];
    for i in 0..values.rows() {
        by_count[values.row(i).iter().filter(|y| !y.is_nan()).count()].push(i);
    }
    let weights = Weights::new(&scheme.sizes);
    control.plan(values.rows());
    let test_stratum = |(observed, rows): (usize, &Vec<usize>)| {
        control.check()?;
        let stratum = Stratum::new(scheme, &weights, observed, settings.intensities);
        let groups = rows.par_chunks(if settings.pooled { rows.len() } else { 1 });
        let tested = groups.map(|rows| run.test(&stratum, rows)).collect::<Result<Vec<_>>>()?;
        Ok((observed, stratum.is_approximate(), tested))
    };
    let strata = by_count.par_iter().enumerate().with_max_len(1).filter(|(_, rows)| !rows.is_empty());
    let strata = strata.map(test_stratum).collect::<Result<Vec<_>>>()?;

    let resampled = Vec::with_capacity(values.rows() * settings.resamples);
    let mut tests = Tests { rows: vec![RowTest::default(); values.rows()], resampled, approximated: 0 };
    for (observed, approximated, groups) in strata {
        let rows = &by_count[observed];
        tests.approximated += if approximated { rows.len() } else { 0 };
        for (&i, &test) in rows.iter().zip(groups.iter().flat_map(|group| &group.0)) {
            tests.rows[i] = test;
        }
        groups.into_iter().for_each(|group| tests.resampled.extend(group.1));
    }
    Ok(tests)
}
