//! Kernels behind the tests for change, and the summaries of proteins that they are applied to.

pub mod combined;
mod exact;
mod intensity;
pub mod labellings;
pub mod least_squares;
pub mod proteins;
pub mod ranks;

use crate::error::{Result, require};

/// The positions that hold each code, for codes that count from 0.
fn members(codes: &[i64]) -> Result<Vec<Vec<usize>>> {
    require(codes.iter().all(|&c| (0..codes.len() as i64).contains(&c)), "codes must count from 0")?;
    let mut members = vec![Vec::new(); codes.iter().max().map_or(0, |&c| c as usize + 1)];
    codes.iter().enumerate().for_each(|(i, &c)| members[c as usize].push(i));
    Ok(members)
}

/// The positions of the observed values, found without a branch, as gaps cannot be predicted.
fn observed<'a>(y: &[f64], buffer: &'a mut [usize]) -> &'a [usize] {
    let mut n = 0;
    for (s, y) in y.iter().enumerate() {
        buffer[n] = s;
        n += usize::from(!y.is_nan());
    }
    &buffer[..n]
}

/// The integer nearest to `x`, for x from 0 to 2^32. Adding 2^52 leaves it in the low bits, which
/// is several times quicker than a saturating cast.
#[inline]
fn nearest(x: f64) -> (usize, f64) {
    const SHIFT: f64 = (1u64 << 52) as f64;
    ((x + SHIFT).to_bits() as u32 as usize, (x + SHIFT) - SHIFT)
}
