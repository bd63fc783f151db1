//! The k smallest of a row of distances, almost without branches.
//!
//! The k-th smallest of the 64 lanes' minima bounds the k-th smallest distance from above, and
//! only the few lanes with two distances under that bound need a second look.

use pulp::Arch;

use super::tiles::{Lanes, TILE, read_ahead};
use crate::simd::dispatch::vectorised_on;

pub const FEW: usize = 16;

#[derive(Default)]
pub struct Selector {
    keys: Vec<u64>,
}

impl Selector {
    /// Appends to `slots` the positions of the `k` smallest distances that are not NaN, in no
    /// particular order. Ties go to the earlier position.
    pub fn nearest(&mut self, arch: Arch, distances: &[Lanes], k: usize, slots: &mut Vec<usize>) {
        let found = self.gather(arch, distances, k, |_| 0.0);
        self.keep(found, k, slots);
    }

    /// The same by `exact` distances, where `rough` ones may overstate a near donor's by `slack`.
    pub fn nearest_exactly(
        &mut self,
        arch: Arch,
        rough: &[Lanes],
        k: usize,
        slack: impl Fn(f32) -> f32,
        exact: impl Fn(usize) -> f32,
        slots: &mut Vec<usize>,
    ) {
        read_ahead(rough);
        let found = self.gather(arch, rough, k, slack);
        for key in &mut self.keys[..found] {
            *key = u64::from(exact(*key as u32 as usize).to_bits()) << 32 | u64::from(*key as u32);
        }
        self.keep(found, k, slots);
    }

    /// Appends the positions of the smallest distances in order: `least` of them or a few more.
    pub fn ranked(&mut self, arch: Arch, distances: &[Lanes], least: usize, slots: &mut Vec<usize>) {
        let found = self.gather(arch, distances, least, |_| 0.0);
        self.keys[..found].sort_unstable();
        self.keep(found, found, slots);
    }

    fn gather(&mut self, arch: Arch, distances: &[Lanes], k: usize, slack: impl Fn(f32) -> f32) -> usize {
        self.keys.resize(distances.len() * TILE + 1, 0);
        vectorised_on(
            arch,
            #[inline(always)]
            || candidates(distances, k, slack, &mut self.keys),
        )
    }

    fn keep(&mut self, mut found: usize, k: usize, slots: &mut Vec<usize>) {
        let keys = &mut self.keys[..];
        if found > k + FEW / 2 {
            keys[..found].select_nth_unstable(k);
            found = k;
        }
        while found > k {
            found -= 1;
            let mut largest = keys[found];
            for key in &mut keys[..found] {
                (*key, largest) = (largest.min(*key), largest.max(*key));
            }
        }
        slots.extend(keys[..found].iter().map(|&key| key as u32 as usize));
    }
}

/// Fills `keys` with (distance, position) pairs that include the `k` smallest, and counts them.
#[inline(always)]
fn candidates(distances: &[Lanes], k: usize, slack: impl Fn(f32) -> f32, keys: &mut [u64]) -> usize {
    // Each lane's least distance, the tile that has it, and the next least. NaN fails every test.
    let (mut least, mut next, mut home) = ([0.0; TILE], [0.0; TILE], [0u32; TILE]);
    for first in (0..TILE).step_by(FEW) {
        let (mut one, mut two, mut at) = ([f32::INFINITY; FEW], [f32::INFINITY; FEW], [0u32; FEW]);
        for (t, tile) in distances.iter().enumerate() {
            let part = &tile.0[first..first + FEW];
            for l in 0..FEW {
                let loser = if one[l] > part[l] { one[l] } else { part[l] };
                two[l] = if loser < two[l] { loser } else { two[l] };
                at[l] = at[l].max(t as u32 & 0u32.wrapping_sub(u32::from(part[l] < one[l])));
                one[l] = if part[l] < one[l] { part[l] } else { one[l] };
            }
        }
        least[first..first + FEW].copy_from_slice(&one);
        next[first..first + FEW].copy_from_slice(&two);
        home[first..first + FEW].copy_from_slice(&at);
    }
    // Distances are never negative, so their bits order as they do. The upper half is enough here.
    let mut coarse = [0i16; TILE];
    for lane in 0..TILE {
        coarse[lane] = (least[lane].to_bits() >> 16) as i16;
    }
    // The k-th smallest is the largest that has fewer than k under it.
    let mut under = [0i16; TILE];
    for other in coarse {
        for lane in 0..TILE {
            under[lane] += i16::from(other < coarse[lane]);
        }
    }
    let (wanted, mut level) = (k.min(TILE) as i16, if k > TILE { i16::MAX } else { 0 });
    for lane in 0..TILE {
        level = level.max(if under[lane] < wanted { coarse[lane] } else { 0 });
    }
    let bound = f32::from_bits(((level as u32) << 16 | 0xffff).min(f32::MAX.to_bits()));
    let bound = (bound + slack(bound)).min(f32::MAX);
    let (mut singles, mut lanes) = (0u64, 0u64);
    for lane in 0..TILE {
        singles |= u64::from(least[lane] <= bound) << lane;
        lanes |= u64::from(next[lane] <= bound) << lane;
    }
    singles &= !lanes;
    let mut found = 0;
    while singles != 0 {
        let lane = singles.trailing_zeros() as usize % TILE;
        singles &= singles - 1;
        keys[found] = u64::from(least[lane].to_bits()) << 32 | (home[lane] as usize * TILE + lane) as u64;
        found += 1;
    }
    while lanes != 0 {
        let lane = lanes.trailing_zeros() as usize % TILE;
        lanes &= lanes - 1;
        for (t, tile) in distances.iter().enumerate() {
            keys[found] = u64::from(tile.0[lane].to_bits()) << 32 | (t * TILE + lane) as u64;
            found += usize::from(tile.0[lane] <= bound);
        }
    }
    found
}

/// Writes `values`, which are finite, to `sorted` in order. A few are placed by counting.
#[inline(always)]
pub fn sort_into(values: &[f64], sorted: &mut Vec<f64>) {
    sorted.clear();
    if values.len() > FEW {
        sorted.extend(values);
        return sorted.sort_unstable_by(f64::total_cmp);
    }
    let (mut padded, mut ranks) = ([f64::INFINITY; FEW], [0usize; FEW]);
    padded[..values.len()].copy_from_slice(values);
    for &other in values {
        for i in 0..FEW {
            ranks[i] += usize::from(other < padded[i]);
        }
    }
    // Equal values share a rank, and leave places that the running maximum then fills.
    sorted.resize(values.len(), f64::NEG_INFINITY);
    for (&rank, &value) in ranks.iter().zip(values) {
        sorted[rank] = value;
    }
    let mut last = f64::NEG_INFINITY;
    for value in sorted {
        last = if *value > last { *value } else { last };
        *value = last;
    }
}

/// Sorts each lane of `rows` on its own, by Batcher's (1968) odd-even merge. There must be no NaN.
#[inline(always)]
pub fn sort_lanes<const LANES: usize>(rows: &mut [[f64; LANES]; FEW]) {
    macro_rules! exchange {
        ($($low:literal $high:literal),*) => {$(
            let (a, b) = (rows[$low], rows[$high]);
            for l in 0..LANES {
                rows[$low][l] = if a[l] < b[l] { a[l] } else { b[l] };
                rows[$high][l] = if a[l] > b[l] { a[l] } else { b[l] };
            }
        )*};
    }
    exchange!(0 1, 2 3, 4 5, 6 7, 8 9, 10 11, 12 13, 14 15);
    exchange!(0 2, 1 3, 4 6, 5 7, 8 10, 9 11, 12 14, 13 15);
    exchange!(1 2, 5 6, 9 10, 13 14);
    exchange!(0 4, 1 5, 2 6, 3 7, 8 12, 9 13, 10 14, 11 15);
    exchange!(2 4, 3 5, 10 12, 11 13);
    exchange!(1 2, 3 4, 5 6, 9 10, 11 12, 13 14);
    exchange!(0 8, 1 9, 2 10, 3 11, 4 12, 5 13, 6 14, 7 15);
    exchange!(4 8, 5 9, 6 10, 7 11);
    exchange!(2 4, 3 5, 6 8, 7 9, 10 12, 11 13);
    exchange!(1 2, 3 4, 5 6, 7 8, 9 10, 11 12, 13 14);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::table;

    /// A network that sorts every sequence of zeros and ones sorts everything.
    #[test]
    fn the_network_sorts_all_zeros_and_ones() {
        for bits in 0..1u32 << FEW {
            let mut rows: [[f64; 1]; FEW] = std::array::from_fn(|i| [f64::from(bits >> i & 1)]);
            sort_lanes(&mut rows);
            assert_eq!(rows, std::array::from_fn(|i| [f64::from(i as u32 + bits.count_ones() >= 16)]));
        }
    }

    #[test]
    fn it_agrees_with_a_full_sort() {
        for (seed, gaps) in [0.0, 0.5, 0.97, 1.0].into_iter().enumerate() {
            let tied: Vec<f32> =
                table(5, TILE, gaps, seed as u64).iter().map(|x| (x * 20.0).round() as f32).collect();
            let tiles: Vec<Lanes> = tied.chunks(TILE).map(|tile| Lanes(tile.try_into().unwrap())).collect();
            let mut sorted: Vec<usize> = (0..tied.len()).filter(|&i| !tied[i].is_nan()).collect();
            sorted.sort_by(|&a, &b| tied[a].total_cmp(&tied[b]));
            for k in [1, 15, 64, 65, 400] {
                for arch in [Arch::Scalar, Arch::new()] {
                    let mut slots = Vec::new();
                    Selector::default().nearest(arch, &tiles, k, &mut slots);
                    slots.sort_by(|&a, &b| tied[a].total_cmp(&tied[b]).then(a.cmp(&b)));
                    assert_eq!(slots, sorted[..k.min(sorted.len())]);
                }
            }
        }
    }
}
