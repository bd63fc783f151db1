//! The best split of a node, with each variable's thresholds tried at once in vector lanes.

use pulp::Simd;
use pulp::bytemuck::cast_slice;

use super::tree::Member;

/// The most thresholds that a variable is tried at.
pub const CUTS: usize = 16;

/// A search over the first `N` thresholds of each variable.
struct Search<'a, S: Simd, const N: usize> {
    simd: S,
    variables: &'a [&'a [f32]],
    cuts: &'a [[f32; CUTS]],
    members: &'a [Member],
    weight: f32,
    /// For each lane, the highest gain so far and the number of the variable that gave it.
    gains: [S::f32s; N],
    winners: [S::f32s; N],
}

impl<S: Simd, const N: usize> Search<'_, S, N> {
    /// Tries `G` variables in one pass over the members, so that their sums and cache misses overlap.
    /// Gives their number.
    #[inline(always)]
    fn try_next<const G: usize>(&mut self, first: usize) -> usize {
        let (simd, vectors) = (self.simd, N / S::F32_LANES);
        let (zero, rows) = (simd.splat_f32s(0.0), self.variables[first].len());
        let (mut values, mut cuts) = ([&[][..]; G], [[zero; N]; G]);
        for g in 0..G {
            values[g] = &self.variables[first + g][..rows];
            cuts[g][..vectors].copy_from_slice(&S::as_simd_f32s(&self.cuts[first + g]).0[..vectors]);
        }
        let (mut pulls, mut weights) = ([[zero; N]; G], [[zero; N]; G]);
        for member in self.members {
            let (pull, weight) = (simd.splat_f32s(member.pull), simd.splat_f32s(member.weight));
            for g in 0..G {
                let value = simd.splat_f32s(values[g][member.row as usize]);
                for v in 0..vectors {
                    let left = simd.less_than_or_equal_f32s(value, cuts[g][v]);
                    pulls[g][v] = simd.add_f32s(pulls[g][v], simd.select_f32s(left, pull, zero));
                    weights[g][v] = simd.add_f32s(weights[g][v], simd.select_f32s(left, weight, zero));
                }
            }
        }
        for g in 0..G {
            for v in 0..vectors {
                let (pull, left) = (pulls[g][v], weights[g][v]);
                let balance = simd.mul_f32s(left, simd.sub_f32s(simd.splat_f32s(self.weight), left));
                let gain = simd.div_f32s(simd.mul_f32s(pull, pull), balance);
                let gain = simd.select_f32s(simd.greater_than_f32s(balance, zero), gain, zero);
                let better = simd.greater_than_f32s(gain, self.gains[v]);
                self.gains[v] = simd.select_f32s(better, gain, self.gains[v]);
                self.winners[v] =
                    simd.select_f32s(better, simd.splat_f32s((first + g) as i32 as f32), self.winners[v]);
            }
        }
        G
    }
}

/// Of the first variables (one for each entry of the buffer `cuts`) and the values of the first `N`
/// members, the pair that lowers the squared error most, if any does.
#[inline(always)]
pub fn best_split<'a, S: Simd, const N: usize>(
    simd: S,
    variables: &[&'a [f32]],
    cuts: &mut [[f32; CUTS]],
    members: &[Member],
    weight: f32,
) -> Option<(&'a [f32], f32)> {
    // All are gathered first, since a vector load stalls on stores that have only just been made.
    let mut rows = [0; N];
    for lane in 0..N {
        rows[lane] = members[lane.min(members.len() - 1)].row as usize;
    }
    for (cuts, values) in cuts.iter_mut().zip(variables) {
        for lane in 0..N {
            cuts[lane] = values[rows[lane]];
        }
    }
    let zeros = [simd.splat_f32s(0.0); N];
    let mut search = Search::<S, N> { simd, variables, cuts, members, weight, gains: zeros, winners: zeros };
    let mut tried = 0;
    while tried < cuts.len() {
        tried += match cuts.len() - tried {
            1 => search.try_next::<1>(tried),
            2 | 3 => search.try_next::<2>(tried),
            _ => search.try_next::<4>(tried),
        };
    }
    let (gains, winners): (&[f32], &[f32]) = (cast_slice(&search.gains), cast_slice(&search.winners));
    // Gains are not negative, so their bits sort as they do; the lane rides along underneath.
    let mut key = 0;
    for lane in 0..N {
        key = key.max(u64::from(gains[lane].to_bits()) << 32 | lane as u64);
    }
    let lane = key as usize % N;
    let tried = winners[lane] as usize;
    let (values, cut) = (variables.get(tried)?, cuts.get(tried)?[lane]);
    (gains[lane] > 0.0).then_some((values, cut))
}
