//! The two hot loops of reading a table: cutting regular text into columns, and numbering rows by
//! their text. Each call handles one piece of a file and takes milliseconds, so none polls.

mod numbering;
mod scan;

pub use numbering::{Numbered, Numbering};
pub use scan::{Columns, Request, scan};

/// A column of text in Arrow's layout: cell `i` is `bytes[offsets[i]..offsets[i + 1]]`.
#[derive(Debug, Clone, Copy)]
pub struct Text<'a> {
    pub offsets: &'a [i32],
    pub bytes: &'a [u8],
}

impl<'a> Text<'a> {
    fn cell(&self, row: usize) -> Option<&'a [u8]> {
        self.bytes.get(*self.offsets.get(row)? as usize..*self.offsets.get(row + 1)? as usize)
    }
}
