//! Random streams named by (seed, draw, row), so that no schedule of threads can change a result.

use rand::SeedableRng;

pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The SplitMix64 finaliser: a bijection in which every input bit moves every output bit.
fn mix(mut z: u64) -> u64 {
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// The stream of one row (or tree, or stratum) in one draw (or iteration).
pub fn stream(seed: u64, draw: u64, row: u64) -> Stream {
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    let key = [seed, draw, row].iter().fold(0u64, |key, &part| mix(key.wrapping_add(GOLDEN) ^ part));
    Stream::seed_from_u64(key)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;
    use std::collections::HashSet;

    #[test]
    fn every_name_has_its_own_repeatable_stream() {
        let first = |n: u64| stream(n / 100, n / 10 % 10, n % 10).next_u64();
        assert_eq!((0..1000).map(first).collect::<HashSet<_>>().len(), 1000);
        assert_eq!(first(123), first(123));
    }
}
