//! For each gap of each query row, finds the k nearest donor rows that have a value there, and
//! hands them to a predictor. A query never meets the donor row that it came from, which is all
//! that leaving a row out takes.

use std::ops::Range;

use pulp::Arch;

use super::k_smallest::Selector;
use super::products;
use super::tiles::{ABSENT, Lanes, Metric, TILE, Tiles};
use crate::error::require;
use crate::simd::dispatch::vectorised_on;
use crate::{Control, Matrix, Result};

/// A window of fewer tiles x samples than this stays in cache. Its queries are then so quickly filled
/// that a worker's buffers are worth keeping for several tiles.
const SMALL_WINDOW: usize = 1024;
const TILES_A_WORKER: usize = 8;

/// How many queries share one pass over the donors: many if those do not fit in cache, unless the
/// pass would then be too long to interrupt.
fn batch_size(tiles: usize, cols: usize) -> usize {
    if (SMALL_WINDOW..200_000).contains(&(tiles * cols)) { TILE } else { 16 }
}

/// Over this many tiles or more, a query ranks its nearest donors once for all its gaps.
const RANK_FROM: usize = 32;

#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// The rows to fill.
    pub queries: Matrix<'a>,
    /// The donor row behind each query.
    pub owners: &'a [usize],
    pub donors: Matrix<'a>,
    /// From [`super::partition::partition`]. A `reach` without columns means every tile.
    pub order: &'a [usize],
    pub reach: Matrix<'a, usize>,
    pub k: usize,
}

/// Turns the neighbours of one query at a time into values for its gaps.
pub(super) trait Predictor {
    /// With [`Metric::Covering`], other donors follow by [`Metric::Shared`] when too few cover.
    fn metric(&self) -> Metric;

    fn start(&mut self, query: &[f64]);
    /// Meets more donors. The query's donors are numbered from 0 in the order in which they come.
    fn meet(&mut self, query: &[f64], donors: &[&[f64]]);
    /// The value for a gap, from the number of each of its neighbours and its value there.
    fn predict(&mut self, sample: usize, neighbours: &[(usize, f64)]) -> f64;
    /// Appends the values for all of `gaps`, whose neighbours are the same: the `donors` just met.
    fn predict_together(&mut self, gaps: &[usize], donors: &[&[f64]], filled: &mut Vec<f64>) {
        predict_each(self, gaps, donors, filled);
    }
}

/// [`Predictor::predict_together`], one gap at a time.
pub(super) fn predict_each<P: Predictor + ?Sized>(
    predictor: &mut P,
    gaps: &[usize],
    donors: &[&[f64]],
    filled: &mut Vec<f64>,
) {
    let mut neighbours = Vec::with_capacity(donors.len());
    for &sample in gaps {
        neighbours.clear();
        neighbours.extend(donors.iter().map(|donor| donor[sample]).enumerate());
        filled.push(if donors.is_empty() { f64::NAN } else { predictor.predict(sample, &neighbours) });
    }
}

impl<'a> Search<'a> {
    #[inline]
    fn donor(&self, window: &[usize], slot: usize) -> &'a [f64] {
        self.donors.row(self.order[window[slot / TILE] * TILE + slot % TILE])
    }

    fn validate(&self) -> Result<()> {
        let (rows, tiles) = (self.donors.rows(), self.donors.rows().div_ceil(TILE));
        require(self.k > 0 && rows > 0 && self.donors.cols() > 0, "the search needs donors and k above 0")?;
        require(self.queries.cols() == self.donors.cols(), "queries and donors differ in their samples")?;
        require(self.owners.len() == self.queries.rows(), "each query needs an owner")?;
        require(self.order.len() == rows && self.reach.rows() == tiles, "the partition does not fit")?;
        let known = self.owners.iter().chain(self.order).all(|&row| row < rows);
        require(known && self.reach.data().iter().all(|&tile| tile < tiles), "a row or tile is out of range")
    }

    /// The predictions, gap by gap in row-major order; NaN for a gap that has no neighbour.
    pub(super) fn run<P: Predictor>(
        &self,
        predictor: impl Fn() -> P + Sync,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.validate()?;
        let tiles = Tiles::pack(self.donors, self.order);
        let mut places = vec![0; self.order.len()];
        self.order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        let mut starts = vec![0];
        let mut groups = vec![Vec::new(); self.reach.rows()];
        for (query, &owner) in self.owners.iter().enumerate() {
            let gaps = count_gaps(self.queries.row(query));
            starts.push(starts[query] + gaps);
            if gaps > 0 {
                groups[places[owner] / TILE].push(query);
            }
        }
        let every_tile: Vec<usize> = (0..groups.len()).collect();
        let complete = tiles.complete();

        let window =
            |tile: usize| if self.reach.cols() == 0 { &every_tile[..] } else { self.reach.row(tile) };
        let busy: Vec<usize> = (0..groups.len()).filter(|&tile| !groups[tile].is_empty()).collect();
        let work = |at: Range<usize>| {
            let own = &busy[at];
            let mut worker = Worker::new(self, &tiles, window(own[0]), complete, predictor());
            for &tile in own {
                worker.window = window(tile);
                for batch in groups[tile].chunks(worker.cells.len()) {
                    control.check()?;
                    worker.fill(batch, &places, control)?;
                }
            }
            Ok((own, worker.filled))
        };
        let mut filled = vec![f64::NAN; starts[self.owners.len()]];
        let scatter = |(own, values): (&[usize], Vec<f64>)| {
            let queries = own.iter().flat_map(|&tile| &groups[tile]);
            let cells = queries.flat_map(|&query| starts[query]..starts[query + 1]);
            cells.zip(values).for_each(|(cell, value)| filled[cell] = value);
        };
        let small = window(0).len() * self.donors.cols() < SMALL_WINDOW;
        control.fold_blocks(busy.len(), if small { TILES_A_WORKER } else { 1 }, work, scatter)?;
        Ok(filled)
    }
}

fn count_gaps(row: &[f64]) -> usize {
    row.iter().filter(|x| x.is_nan()).count()
}

/// Fills the queries of a tile at a time. A slot is a donor's position in that tile's window.
struct Worker<'a, P> {
    search: &'a Search<'a>,
    tiles: &'a Tiles,
    window: &'a [usize],
    /// No donor has only some of its values, so all gaps of a query share their neighbours.
    complete: bool,
    predictor: P,
    arch: Arch,
    selector: Selector,
    cells: Vec<Vec<(u32, f32)>>,
    distances: Vec<Lanes>,
    /// Distances to the donors that do not cover the query; empty until they are needed.
    partial: Vec<Lanes>,
    gated: Vec<Lanes>,
    ranked: Vec<usize>,
    slots: Vec<usize>,
    gaps: Vec<usize>,
    /// For each slot, the last query that met it and its number there.
    met: Vec<(usize, usize)>,
    fresh: Vec<&'a [f64]>,
    neighbours: Vec<(usize, f64)>,
    filled: Vec<f64>,
}

impl<'a, P: Predictor> Worker<'a, P> {
    fn new(search: &'a Search, tiles: &'a Tiles, window: &'a [usize], complete: bool, predictor: P) -> Self {
        let batch = batch_size(window.len(), search.donors.cols());
        Self {
            search,
            tiles,
            window,
            complete,
            predictor,
            arch: Arch::new(),
            selector: Selector::default(),
            cells: vec![Vec::new(); batch],
            distances: vec![ABSENT; batch * window.len()],
            partial: Vec::new(),
            gated: vec![ABSENT; window.len()],
            ranked: Vec::new(),
            slots: Vec::new(),
            gaps: Vec::new(),
            met: vec![(usize::MAX, 0); if complete { 0 } else { window.len() * TILE }],
            fresh: Vec::new(),
            neighbours: Vec::new(),
            filled: Vec::new(),
        }
    }

    fn fill(&mut self, batch: &[usize], places: &[usize], control: &Control) -> Result<()> {
        for (cells, &query) in self.cells.iter_mut().zip(batch) {
            self.tiles.observed_cells(self.search.queries.row(query), cells);
        }
        let cells = &self.cells[..batch.len()];
        let rough = self.complete && products::pays(cells, self.tiles.cols());
        if rough {
            products::measure(self.arch, self.tiles, cells, self.window, &mut self.distances);
        } else {
            let metric = if self.complete { Metric::Covering } else { self.predictor.metric() };
            self.tiles.measure(self.arch, metric, cells, self.window, &mut self.distances);
        }
        for (b, &query) in batch.iter().enumerate() {
            control.check()?;
            let place = places[self.search.owners[query]];
            let own = self.window.binary_search(&(place / TILE)).ok().map(|w| (w, place % TILE));
            if let Some((w, lane)) = own {
                self.distances[b * self.window.len() + w].0[lane] = f32::NAN;
            }
            self.predictor.start(self.search.queries.row(query));
            if self.complete {
                self.fill_together(b, query, rough)
            } else {
                self.fill_gap_by_gap(b, query, own)
            }
        }
        Ok(())
    }

    fn donor(&self, slot: usize) -> &'a [f64] {
        self.search.donor(self.window, slot)
    }

    fn predict(&mut self, sample: usize) {
        let none = self.neighbours.is_empty();
        self.filled.push(if none { f64::NAN } else { self.predictor.predict(sample, &self.neighbours) });
    }

    fn fill_together(&mut self, b: usize, query: usize, rough: bool) {
        let (row, width) = (self.search.queries.row(query), self.window.len());
        self.slots.clear();
        let (distances, k) = (&self.distances[b * width..][..width], self.search.k);
        if rough {
            let slack = |distance| products::slack(&self.cells[b], row.len(), distance);
            let exact = |slot| self.tiles.distance(row, self.search.donor(self.window, slot));
            self.selector.nearest_exactly(self.arch, distances, k, slack, exact, &mut self.slots);
        } else {
            self.selector.nearest(self.arch, distances, k, &mut self.slots);
        }
        self.fresh.clear();
        for &slot in &self.slots {
            self.fresh.push(self.donor(slot));
        }
        self.predictor.meet(row, &self.fresh);
        // Gaps fall at random, so they are listed without a branch.
        self.gaps.resize(row.len(), 0);
        let mut count = 0;
        for (sample, x) in row.iter().enumerate() {
            self.gaps[count] = sample;
            count += usize::from(x.is_nan());
        }
        self.predictor.predict_together(&self.gaps[..count], &self.fresh, &mut self.filled);
    }

    fn fill_gap_by_gap(&mut self, b: usize, query: usize, own: Option<(usize, usize)>) {
        let (row, width, k) = (self.search.queries.row(query), self.window.len(), self.search.k);
        let mut donors_met = 0;
        self.partial.clear();
        self.ranked.clear();
        // The selector is quick only while it is asked for fewer donors than a tile has lanes.
        let least = (4 * k).min(TILE * 3 / 4);
        if width >= RANK_FROM && 2 * k <= least && count_gaps(row) > 1 {
            self.selector.ranked(self.arch, &self.distances[b * width..][..width], least, &mut self.ranked);
        }
        for sample in (0..row.len()).filter(|&j| row[j].is_nan()) {
            self.slots.clear();
            let has_value = |&&slot: &&usize| !self.search.donor(self.window, slot)[sample].is_nan();
            self.slots.extend(self.ranked.iter().filter(has_value).take(k));
            if self.slots.len() < k {
                self.slots.clear();
                gate(
                    self.arch,
                    self.tiles,
                    self.window,
                    sample,
                    &self.distances[b * width..],
                    &mut self.gated,
                );
                self.selector.nearest(self.arch, &self.gated, k, &mut self.slots);
            }
            if self.slots.len() < k && matches!(self.predictor.metric(), Metric::Covering) {
                if self.partial.is_empty() {
                    self.measure_partial(b, own);
                }
                gate(self.arch, self.tiles, self.window, sample, &self.partial, &mut self.gated);
                self.selector.nearest(self.arch, &self.gated, k - self.slots.len(), &mut self.slots);
            }
            self.neighbours.clear();
            self.fresh.clear();
            for &slot in &self.slots {
                let donor = self.donor(slot);
                if self.met[slot].0 != query {
                    self.met[slot] = (query, donors_met);
                    donors_met += 1;
                    self.fresh.push(donor);
                }
                self.neighbours.push((self.met[slot].1, donor[sample]));
            }
            self.predictor.meet(row, &self.fresh);
            self.predict(sample);
        }
    }

    fn measure_partial(&mut self, b: usize, own: Option<(usize, usize)>) {
        let width = self.window.len();
        self.partial.resize(width, ABSENT);
        self.tiles.measure(
            self.arch,
            Metric::Shared { gap_cost: 0.0 },
            &self.cells[b..=b],
            self.window,
            &mut self.partial,
        );
        for (partial, covering) in self.partial.iter_mut().zip(&self.distances[b * width..]) {
            for lane in 0..TILE {
                partial.0[lane] = if covering.0[lane].is_nan() { partial.0[lane] } else { f32::NAN };
            }
        }
        if let Some((w, lane)) = own {
            self.partial[w].0[lane] = f32::NAN;
        }
    }
}

/// Copies `distances`, with NaN for the donors that have no value in `sample`.
fn gate(arch: Arch, tiles: &Tiles, window: &[usize], sample: usize, distances: &[Lanes], out: &mut [Lanes]) {
    vectorised_on(
        arch,
        #[inline(always)]
        || {
            for ((out, distances), &tile) in out.iter_mut().zip(distances).zip(window) {
                let values = &tiles.tile(tile)[sample];
                for lane in 0..TILE {
                    out.0[lane] = distances.0[lane] + 0.0 * values.0[lane];
                }
            }
        },
    );
}
