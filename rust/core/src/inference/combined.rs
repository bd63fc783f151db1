//! Plancade's (2021) combined test: S = -(ln p1 + ln p2) / 2, where p1 is from Fisher's exact test on
//! presence and p2 from the t or F test on observed values, judged against relabellings.
//!
//! A labelling enters only through each class's count and sum. A row's values are therefore packed as
//! integers, with the count in the low bits, and summed in advance over each subset of eight samples:
//! a class then costs one look-up for each byte of its mask, and its sum is exact in any order. Null
//! values are never stored, only counted against the statistics that will be judged by them.

use std::ops::Range;
use std::slice::ChunksExact;

use rayon::prelude::*;

use super::exact::{Law, Weights};
use super::intensity::Tail;
use super::labellings::{Order, Pool, Scheme};
use super::ranks::{Ladder, accumulate_downwards};
use crate::error::{Result, require};
use crate::{Control, Matrix};

/// Null values within this of a statistic count as reaching it.
const TIE: f64 = 1e-8;
const TYPICAL_S: f64 = 0.7;
/// The labellings that make it worth sharing one null law between threads.
const WORTH_SPLITTING: usize = 1 << 18;

/// The fields of each row of the result: p1, p2, S and the p-value.
pub const FIELDS: usize = 4;

pub struct Settings {
    /// With 0, the p-value is p1.
    pub permutations: usize,
    /// Relabellings of the whole table whose p-values are wanted too.
    pub resamples: usize,
    /// Whether rows with as many gaps share a null law.
    pub pooled: bool,
    /// If not, p2 is 1.
    pub intensities: bool,
    pub seed: u64,
}

pub struct Tests {
    /// Rows x [`FIELDS`].
    pub rows: Vec<f64>,
    /// The p-values under the resamples, in no useful order.
    pub resampled: Vec<f64>,
    /// The rows whose p1 is from the chi-square law.
    pub approximated: usize,
}

/// What the rows with one number of observed values share.
struct Stratum<'a> {
    scheme: &'a Scheme,
    weights: &'a Weights,
    law: Law,
    tail: Option<Tail>,
    /// For two classes, by the first one's count: what turns the difference of their sums into r.
    to_r: Vec<f64>,
    count_bits: u32,
    /// The integer that stands for the root of a row's sum of squares.
    unit: f64,
}

/// One row, ready to be relabelled.
struct Packed {
    seen: Vec<usize>,
    values: Vec<i64>,
    subsets: Vec<[i64; 256]>,
    total: i64,
    counts: Vec<usize>,
    sums: Vec<i64>,
    statistics: Vec<f64>,
}

impl<'a> Stratum<'a> {
    fn new(scheme: &'a Scheme, weights: &'a Weights, observed: usize, intensities: bool) -> Self {
        let count_bits = usize::BITS - scheme.samples().leading_zeros();
        let unit = 2f64.powi((61 - count_bits - count_bits.div_ceil(2)) as i32);
        let to_r = |n: usize| match (n, observed.saturating_sub(n)) {
            (a @ 2.., b @ 2..) => (1.0 / a as f64 + 1.0 / b as f64).sqrt() / (2.0 * unit),
            _ => 0.0,
        };
        Self {
            law: Law::new(weights, observed),
            tail: if intensities { Tail::new(observed, scheme.sizes.len()) } else { None },
            to_r: (0..=scheme.sizes[0]).map(to_r).collect(),
            scheme,
            weights,
            count_bits,
            unit,
        }
    }

    fn workspace(&self) -> Packed {
        let (subsets, counts) = (vec![[0; 256]; self.scheme.bytes], vec![0; self.scheme.sizes.len()]);
        let (seen, values) = (vec![0; self.scheme.samples()], vec![0; 8 * self.scheme.bytes]);
        Packed { seen, values, subsets, total: 0, counts, sums: Vec::new(), statistics: Vec::new() }
    }

    fn pack(&self, y: &[f64], row: &mut Packed) {
        let seen = super::observed(y, &mut row.seen);
        let origin = seen.first().map_or(0.0, |&s| y[s]);
        let mean = seen.iter().map(|&s| y[s] - origin).sum::<f64>() / seen.len() as f64;
        let spread = seen.iter().map(|&s| (y[s] - origin - mean).powi(2)).sum::<f64>().sqrt();
        let scale = if spread > (1e-13 * origin.abs()).max(1e-150) { self.unit / spread } else { 0.0 };
        row.values.fill(0);
        for &s in seen {
            row.values[s] = ((((y[s] - origin - mean) * scale) as i64) << self.count_bits) + 1;
        }
        row.total = row.values.iter().sum();
        for (subsets, eight) in row.subsets.iter_mut().zip(row.values.as_chunks::<8>().0) {
            let (low, high) = (subsets_of_four(&eight[..4]), subsets_of_four(&eight[4..]));
            for (sixteen, high) in subsets.as_chunks_mut::<16>().0.iter_mut().zip(high) {
                *sixteen = low.map(|low| low + high);
            }
        }
    }

    #[inline]
    fn unpack(&self, packed: i64) -> (usize, i64) {
        ((packed & ((1 << self.count_bits) - 1)) as usize, packed >> self.count_bits)
    }

    /// ln p1 and r, from the packed sums of all classes but the last.
    fn components(&self, total: i64, sums: &[i64], counts: &mut [usize]) -> (f64, f64) {
        let last = total - sums.iter().sum::<i64>();
        let mut between = 0.0;
        for (count, &packed) in counts.iter_mut().zip(sums.iter().chain([&last])) {
            let (n, sum) = self.unpack(packed);
            *count = n;
            between += (sum as f64).powi(2) / n as f64;
        }
        let r = if counts.iter().all(|&n| n >= 2) { between.sqrt() / self.unit } else { 0.0 };
        (self.law.log_p(self.weights, counts), r)
    }

    /// S under each labelling of `run`.
    fn statistics<'r>(&self, row: &'r mut Packed, run: &[u8]) -> &'r [f64] {
        row.sums.clear();
        let (masks, (sixes, rest)) = (run.chunks_exact(self.scheme.bytes), row.subsets.as_chunks::<6>());
        row.sums.resize(masks.len(), 0);
        for (i, tables) in sixes.iter().enumerate() {
            add_subsets(tables, 6 * i, masks.clone(), &mut row.sums);
        }
        for (i, table) in rest.iter().enumerate() {
            add_subsets(std::array::from_ref(table), 6 * sixes.len() + i, masks.clone(), &mut row.sums);
        }
        row.statistics.clear();
        let total = row.total;
        if let (Law::Two(log_p1), Some(tail)) = (&self.law, &self.tail) {
            row.statistics.resize(row.sums.len(), 0.0);
            for (r, &packed) in row.statistics.iter_mut().zip(&row.sums) {
                let (count, sum) = self.unpack(packed);
                *r = ((2 * sum - (total >> self.count_bits)) as f64).abs() * self.to_r[count];
            }
            for (s, &packed) in row.statistics.iter_mut().zip(&row.sums) {
                *s = -0.5 * (log_p1[self.unpack(packed).0] + tail.log_p(*s));
            }
        } else {
            row.statistics.extend(row.sums.chunks_exact(row.counts.len() - 1).map(|sums| {
                let (log_p1, r) = self.components(total, sums, &mut row.counts);
                -0.5 * (log_p1 + self.tail.as_ref().map_or(0.0, |tail| tail.log_p(r)))
            }));
        }
        &row.statistics
    }
}

fn subsets_of_four(values: &[i64]) -> [i64; 16] {
    let pair = |a: i64, b: i64| [0, a, b, a + b];
    let (low, high) = (pair(values[0], values[1]), pair(values[2], values[3]));
    std::array::from_fn(|i| low[i % 4] + high[i / 4])
}

/// Adds to each mask's sum the `N` bytes from `first` on. A few tables at a time stay in the cache.
fn add_subsets<const N: usize>(
    tables: &[[i64; 256]; N],
    first: usize,
    masks: ChunksExact<u8>,
    sums: &mut [i64],
) {
    for (sum, mask) in sums.iter_mut().zip(masks) {
        let bytes = &mask[first..first + N];
        for i in 0..N {
            *sum += tables[i][usize::from(bytes[i])];
        }
    }
}

struct Run<'a> {
    values: Matrix<'a>,
    actual: Vec<u8>,
    null: Pool<'a>,
    resamples: Pool<'a>,
    enumerated: bool,
    control: &'a Control,
}

impl Run<'_> {
    /// The labellings that row number `i` of `n` adds to their common null law.
    fn share(&self, i: usize, n: usize) -> Range<usize> {
        let all = self.null.count;
        if self.enumerated {
            return 0..all;
        }
        let start = i * all / n;
        start..((i + 1) * all / n).max(start + 1)
    }

    /// Tests rows that share a null law: their fields, and their p-values under the resamples.
    fn test(&self, stratum: &Stratum, rows: &[usize]) -> Result<(Vec<[f64; FIELDS]>, Vec<f64>)> {
        let each = 1 + self.resamples.count;
        let mut judged = vec![0.0; rows.len() * each];
        let observe = |row: &mut Packed, (&i, judged): (&usize, &mut [f64])| {
            stratum.pack(self.values.row(i), row);
            let mut done = 1;
            self.resamples.runs(0..each - 1, |run| {
                let statistics = stratum.statistics(row, run);
                judged[done..done + statistics.len()].copy_from_slice(statistics);
                done += statistics.len();
                Ok(())
            })?;
            judged[0] = stratum.statistics(row, &self.actual)[0];
            let (log_p1, r) = stratum.components(row.total, &row.sums, &mut row.counts);
            let log_p2 = stratum.tail.as_ref().map_or(0.0, |tail| tail.exact(r));
            self.control.check()?;
            Ok([log_p1.exp(), log_p2.exp(), 0.0 - 0.5 * (log_p1 + log_p2), log_p1.exp()])
        };
        let pairs = rows.par_iter().zip(judged.par_chunks_mut(each)).with_min_len(256);
        let mut fields: Vec<_> = pairs.map_init(|| stratum.workspace(), observe).collect::<Result<_>>()?;
        if self.null.count == 0 {
            judged.iter_mut().for_each(|s| *s = (-2.0 * *s).exp());
            self.control.advance(rows.len())?;
        } else {
            let ladder = Ladder::new(judged.iter().map(|s| s - TIE).collect(), TYPICAL_S);
            let reached = self.count_null(stratum, rows, &ladder)?;
            let own = u64::from(!self.enumerated); // an enumeration already holds the labelling judged
            for s in &mut judged {
                *s = (own + reached[ladder.place(*s - TIE)]) as f64 / (own + reached[0]) as f64;
            }
            fields.iter_mut().zip(judged.chunks(each)).for_each(|(fields, p)| fields[3] = p[0]);
        }
        Ok((fields, judged.chunks(each).flat_map(|p| &p[1..]).copied().collect()))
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
                stratum.pack(self.values.row(rows[i]), &mut row);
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
        Ok((observed, matches!(stratum.law, Law::ChiSquare { .. }), tested))
    };
    let strata = by_count.par_iter().enumerate().with_max_len(1).filter(|(_, rows)| !rows.is_empty());
    let strata = strata.map(test_stratum).collect::<Result<Vec<_>>>()?;

    let resampled = Vec::with_capacity(values.rows() * settings.resamples);
    let mut tests = Tests { rows: vec![0.0; values.rows() * FIELDS], resampled, approximated: 0 };
    for (observed, approximated, groups) in strata {
        let rows = &by_count[observed];
        tests.approximated += if approximated { rows.len() } else { 0 };
        for (&i, fields) in rows.iter().zip(groups.iter().flat_map(|group| &group.0)) {
            tests.rows[i * FIELDS..(i + 1) * FIELDS].copy_from_slice(fields);
        }
        groups.into_iter().for_each(|group| tests.resampled.extend(group.1));
    }
    Ok(tests)
}
