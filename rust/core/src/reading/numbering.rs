//! Numbers the distinct rows of some text columns in order of first appearance, across pieces.
//!
//! A report lists its features in the same order for each run, or all runs of a feature together.
//! So the previous row's number, and those that followed it before, are tried ahead of the hash
//! table, whose lookups miss the cache.

use std::hash::BuildHasher;
use std::iter::successors;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::Text;
use crate::{Error, Result};

/// The rows seen so far, each stored as its cells with a separator after each.
#[derive(Default)]
struct Keys {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Keys {
    fn get(&self, number: usize) -> Option<&[u8]> {
        let end = *self.ends.get(number)?;
        Some(&self.bytes[if number == 0 { 0 } else { self.ends[number - 1] }..end])
    }

    fn holds(&self, number: usize, cells: &[&[u8]]) -> bool {
        let length = cells.iter().map(|cell| cell.len() + 1).sum();
        let key = self.get(number).filter(|key| key.len() == length);
        key.and_then(|key| {
            cells.iter().try_fold(key, |rest, cell| rest.strip_prefix(*cell)?.strip_prefix(&[SEPARATOR]))
        })
        .is_some()
    }
}

/// Enough to step over two features that a run lacks.
const GUESSES: usize = 4;

/// No UTF-8 text holds this byte.
const SEPARATOR: u8 = 0xFF;

#[derive(Default)]
pub struct Numbering {
    keys: Keys,
    /// For each number, the one that came next when a guess last failed.
    successors: Vec<u32>,
    table: HashTable<(u32, u32)>,
    hasher: DefaultHashBuilder,
}

pub struct Numbered {
    /// Each row's number.
    pub numbers: Vec<i32>,
    /// The rows that were met for the first time.
    pub firsts: Vec<i64>,
}

/// The table keeps 32 bits of each hash, so that growing it does not read the keys again.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Numbering {
    pub fn number(&mut self, columns: &[Text<'_>], rows: usize) -> Result<Numbered> {
        let mut found = Numbered { numbers: Vec::with_capacity(rows), firsts: Vec::new() };
        let (mut cells, mut key, mut previous) = (Vec::new(), Vec::new(), 0);
        for row in 0..rows {
            cells.clear();
            for column in columns {
                cells.push(column.cell(row).ok_or_else(|| Error::Input("a column is too short".into()))?);
            }
            let known = self.keys.ends.len();
            let guesses = successors(Some(previous), |&n| self.successors.get(n).map(|&next| next as usize));
            let guessed = guesses.take(GUESSES).find(|&n| self.keys.holds(n, &cells));
            previous = guessed.unwrap_or_else(|| {
                key.clear();
                for cell in &cells {
                    key.extend_from_slice(cell);
                    key.push(SEPARATOR);
                }
                let number = self.find_or_add(&key);
                self.successors[previous] = number as u32;
                number
            });
            if previous == known {
                found.firsts.push(row as i64);
            }
            let too_many = |_| Error::Input("the table has over two billion features; split it".into());
            found.numbers.push(i32::try_from(previous).map_err(too_many)?);
        }
        Ok(found)
    }

    fn find_or_add(&mut self, key: &[u8]) -> usize {
        let hash = self.hasher.hash_one(key) as u32;
        let same = |&(other, n): &(u32, u32)| other == hash && self.keys.get(n as usize) == Some(key);
        if let Some(&(_, number)) = self.table.find(widened(hash), same) {
            return number as usize;
        }
        let number = self.keys.ends.len();
        self.keys.bytes.extend_from_slice(key);
        self.keys.ends.push(self.keys.bytes.len());
        self.successors.push(number as u32 + 1);
        self.table.insert_unique(widened(hash), (hash, number as u32), |entry| widened(entry.0));
        number
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_numbered_across_pieces_and_cells_do_not_run_together() {
        let mut numbering = Numbering::default();
        let left = Text { offsets: &[0, 2, 3, 5], bytes: b"abaab" };
        let right = Text { offsets: &[0, 1, 3, 4], bytes: b"cbcc" };
        let first = numbering.number(&[left, right], 3).unwrap();
        assert_eq!((first.numbers, first.firsts), (vec![0, 1, 0], vec![0, 1]));
        let second = numbering.number(&[left, left], 2).unwrap();
        assert_eq!((second.numbers, second.firsts), (vec![2, 3], vec![0, 1]));
        assert!(numbering.number(&[left], 4).is_err());
    }
}
