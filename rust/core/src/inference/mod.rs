//! Kernels behind the tests for change, and the summaries of proteins that they are applied to.

mod cells;
pub mod combined;
mod envelope;
mod exact;
mod intensity;
pub mod labellings;
pub mod least_squares;
pub mod proteins;
pub mod ranks;
mod statistic;

use crate::error::{Result, require};

/// The positions that hold each code, for codes that count from 0.
fn members(codes: &[i64]) -> Result<Vec<Vec<usize>>> {
    require(codes.iter().all(|&c| (0..codes.len() as i64).contains(&c)), "codes must count from 0")?;
    let mut members = vec![Vec::new(); codes.iter().max().map_or(0, |&c| c as usize + 1)];
    codes.iter().enumerate().for_each(|(i, &c)| members[c as usize].push(i));
    Ok(members)
}

/// Runs `work` compiled for the widest vectors at hand. Mark it `#[inline(always)]`. The bound makes it
/// a plain `FnOnce`; any other closure is called through a shim that the compiler may leave narrow.
#[inline(always)]
fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The integer nearest to `x`, for x from -0.5 to 2^32. Adding 1.5 x 2^52 leaves it in the low bits,
/// which is several times quicker than a saturating cast.
#[inline(always)]
fn nearest(x: f64) -> usize {
    const SHIFT: f64 = (3u64 << 51) as f64;
    (x + SHIFT).to_bits() as u32 as usize
}
