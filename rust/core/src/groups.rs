//! From a code for each item to the items of each code.

use crate::error::{Result, require};

/// The positions that hold each code, for codes that count from 0.
pub fn members(codes: &[i64]) -> Result<Vec<Vec<usize>>> {
    require(codes.iter().all(|&c| (0..codes.len() as i64).contains(&c)), "codes must count from 0")?;
    let mut members = vec![Vec::new(); codes.iter().max().map_or(0, |&c| c as usize + 1)];
    codes.iter().enumerate().for_each(|(i, &c)| members[c as usize].push(i));
    Ok(members)
}
