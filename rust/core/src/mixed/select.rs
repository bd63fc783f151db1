//! The k smallest of a row of distances, almost without branches.
//!
//! The k-th smallest of the 64 lanes' minima bounds the k-th smallest distance from above, and
//! only the lanes under that bound need a second look.

use pulp::Arch;

use super::tiles::{Lanes, TILE};

#[derive(Default)]
pub struct Selector {
    keys: Vec<u64>,
}

impl Selector {
    /// Appends to `slots` the positions of the `k` smallest distances that are not NaN, nearest
    /// first. Ties go to the earlier position.
    pub fn nearest(&mut self, arch: Arch, distances: &[Lanes], k: usize, slots: &mut Vec<usize>) {
        self.keys.resize(distances.len() * TILE + 1, 0);
        let keys = &mut self.keys[..];
        let found = arch.dispatch(
            #[inline(always)]
            || candidates(distances, k, keys),
        );
        let keys = &mut self.keys[..found];
        if found > 2 * k {
            keys.select_nth_unstable(k);
        }
        let keys = &mut keys[..if found > 2 * k { k } else { found }];
        keys.sort_unstable();
        slots.extend(keys.iter().take(k).map(|&key| key as u32 as usize));
    }
}

/// Fills `keys` with (distance, position) pairs that include the `k` smallest, and counts them.
#[inline(always)]
fn candidates(distances: &[Lanes], k: usize, keys: &mut [u64]) -> usize {
    let mut least = [f32::INFINITY; TILE];
    for tile in distances {
        for lane in 0..TILE {
            least[lane] = if tile.0[lane] < least[lane] { tile.0[lane] } else { least[lane] };
        }
    }
    let mut under = [0u32; TILE];
    for &other in &least {
        for lane in 0..TILE {
            under[lane] += u32::from(other < least[lane]);
        }
    }
    // Distances are never negative, so their bits order as they do.
    let (mut bound, mut lanes) = (0u32, 0u64);
    for lane in 0..TILE {
        let wanted = (under[lane] as usize) < k;
        bound = bound.max(if wanted { least[lane].to_bits() } else { 0 });
        lanes |= u64::from(wanted) << lane;
    }
    let bound = if k > TILE { f32::INFINITY } else { f32::from_bits(bound) };
    let mut found = 0;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mixed::testing::table;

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
                    assert_eq!(slots, sorted[..k.min(sorted.len())]);
                }
            }
        }
    }
}
