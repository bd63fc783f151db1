//! Cuts regular delimited text into the few columns that are wanted.
//!
//! The scanner repairs nothing and explains nothing. At anything out of the ordinary (a ragged line,
//! a comment, a word among numbers, a quote within quotes, bytes that are not UTF-8) it gives up,
//! and Python's careful reader takes over. Delimiters are found 64 bytes at a time, as bit masks
//! (Langdale and Lemire 2019); general CSV parsers spend most of their time on cells that we skip.

use memchr::{memchr, memchr3};
use wide::u8x16;

pub struct Request<'a> {
    pub delimiter: u8,
    /// The number of cells in every line.
    pub width: usize,
    pub texts: &'a [usize],
    pub numbers: &'a [usize],
    /// The words that stand for a gap among numbers.
    pub gaps: &'a [String],
}

#[derive(Debug, PartialEq)]
pub struct Columns {
    /// Offsets and bytes of each text column, without the spaces and tabs around its cells.
    pub texts: Vec<(Vec<i32>, Vec<u8>)>,
    /// Row by row, with NaN for a gap.
    pub numbers: Vec<f64>,
    pub rows: usize,
    /// The rows and the empty lines.
    pub lines: usize,
    pub ascii: bool,
}

/// The columns of `chunk`, which holds whole lines; None unless all of them are regular.
pub fn scan(chunk: &[u8], request: &Request<'_>) -> Option<Columns> {
    let in_range = request.texts.iter().chain(request.numbers).all(|&j| j < request.width);
    // One vectorised pass clears most files: less one, NUL and all that is not ASCII come to 127 or more.
    let ascii = chunk.iter().fold(0, |most: u8, byte| most.max(byte.wrapping_sub(1))) < 127;
    let readable = ascii || (memchr(0, chunk).is_none() && std::str::from_utf8(chunk).is_ok());
    if !in_range || !readable || i32::try_from(chunk.len()).is_err() {
        return None;
    }
    let mut columns = Columns {
        texts: vec![(vec![0], Vec::new()); request.texts.len()],
        numbers: Vec::new(),
        rows: 0,
        lines: 0,
        ascii,
    };
    let mut starts = Vec::with_capacity(request.width + 1);
    let mut start = 0;
    while start < chunk.len() {
        let (end, next, quoted) = line_at(chunk, start)?;
        if end > start {
            starts.clear();
            starts.push(start);
            if quoted {
                split_quoted(&chunk[..end], start, request.delimiter, &mut starts)?;
            } else {
                split(chunk, start, end, request.delimiter, &mut starts);
            }
            starts.push(end + 1);
            if starts.len() != request.width + 1 {
                return None;
            }
            let cell = |j: usize| {
                let cell = &chunk[starts[j]..starts[j + 1] - 1];
                if quoted && cell.starts_with(b"\"") { &cell[1..cell.len() - 1] } else { cell }
            };
            if chunk[start] == b'#' {
                return None;
            }
            columns.push(cell, request)?;
            if columns.rows == ROWS_TO_SIZE_BY {
                columns.reserve(chunk.len() / next + 1);
            }
        }
        columns.lines += 1;
        start = next;
    }
    Some(columns)
}

/// After this many rows the columns get their final size, as far as it can be foreseen.
const ROWS_TO_SIZE_BY: usize = 256;

impl Columns {
    fn push<'a>(&mut self, cell: impl Fn(usize) -> &'a [u8], request: &Request<'_>) -> Option<()> {
        let mut named = request.texts.is_empty();
        for (&j, (offsets, bytes)) in request.texts.iter().zip(&mut self.texts) {
            let cell = trimmed(cell(j));
            named |= cell.first().is_some_and(u8::is_ascii);
            bytes.extend_from_slice(cell);
            offsets.push(bytes.len() as i32);
        }
        for &j in request.numbers {
            self.numbers.push(number(cell(j), request.gaps)?);
        }
        self.rows += 1;
        named.then_some(()) // a row with no text may be a blank one
    }

    fn reserve(&mut self, times: usize) {
        self.numbers.reserve(self.numbers.len() * times);
        for (offsets, bytes) in &mut self.texts {
            offsets.reserve(offsets.len() * times);
            bytes.reserve(bytes.len() * times);
        }
    }
}

fn trimmed(mut cell: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] = cell {
        cell = rest;
    }
    cell
}

fn number(cell: &[u8], gaps: &[String]) -> Option<f64> {
    if cell.last().is_some_and(u8::is_ascii_digit) {
        fast_float2::parse(cell).ok().filter(|value: &f64| value.is_finite())
    } else {
        gaps.iter().any(|gap| gap.as_bytes() == cell).then_some(f64::NAN)
    }
}

/// Where the line at `start` ends, where the next one starts, and whether it holds a quote.
fn line_at(chunk: &[u8], start: usize) -> Option<(usize, usize, bool)> {
    let (mut at, mut quoted) = (start, false);
    while let Some(step) = memchr3(b'\n', b'\r', b'"', &chunk[at..]) {
        at += step;
        match chunk[at..] {
            [b'\n', ..] => return Some((at, at + 1, quoted)),
            [b'\r', b'\n', ..] => return Some((at, at + 2, quoted)),
            [b'\r', ..] => return None,
            _ => (at, quoted) = (at + 1, true),
        }
    }
    (!quoted).then_some((chunk.len(), chunk.len(), false))
}

/// Appends the position after each delimiter of the line `start..end`.
fn split(chunk: &[u8], start: usize, end: usize, delimiter: u8, starts: &mut Vec<usize>) {
    let wanted = u8x16::splat(delimiter);
    for at in (start..end).step_by(64) {
        let Some(block) = chunk[at..].first_chunk::<64>() else {
            starts.extend((at..end).filter(|&k| chunk[k] == delimiter).map(|k| k + 1));
            return;
        };
        let mut mask = 0;
        for (k, lanes) in block.as_chunks::<16>().0.iter().enumerate() {
            mask |= u64::from(u8x16::new(*lanes).simd_eq(wanted).to_bitmask() as u16) << (16 * k);
        }
        if end - at < 64 {
            mask &= (1 << (end - at)) - 1;
        }
        starts.extend((0..mask.count_ones()).map(|_| {
            let after = at + mask.trailing_zeros() as usize + 1;
            mask &= mask - 1;
            after
        }));
    }
}

/// The same for a line that ends `text` and has quotes, which must enclose whole cells.
fn split_quoted(text: &[u8], mut at: usize, delimiter: u8, starts: &mut Vec<usize>) -> Option<()> {
    loop {
        let rest = &text[at..];
        let length = match rest {
            [b'"', inside @ ..] => memchr(b'"', inside)? + 2,
            _ => rest.iter().position(|&byte| byte == delimiter || byte == b'"').unwrap_or(rest.len()),
        };
        match rest.get(length) {
            None => return Some(()),
            Some(&byte) if byte == delimiter => at += length + 1,
            Some(_) => return None,
        }
        starts.push(at);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scanned(text: &[u8]) -> Option<Columns> {
        scan(text, &Request { delimiter: b',', width: 3, texts: &[0], numbers: &[2], gaps: &["NA".into()] })
    }

    #[test]
    fn regular_lines_of_any_length_are_cut() {
        for padding in 0..200 {
            let text = format!(" a ,{},1.5\r\n\n\"b,c\",\"\",\"2e3\"\nd,,NA", "x".repeat(padding));
            let columns = scanned(text.as_bytes()).unwrap();
            assert_eq!(columns.texts, [(vec![0, 1, 4, 5], b"ab,cd".to_vec())]);
            assert_eq!((&columns.numbers[..2], columns.rows, columns.lines), (&[1.5, 2000.0][..], 3, 4));
            assert!(columns.numbers[2].is_nan());
        }
    }

    #[test]
    fn anything_else_is_left_to_the_careful_reader() {
        let ragged: [&[u8]; 4] = [b"a,1\n", b"a,b,1,2\n", b"a,b,1\rc,d,2\n", b"#a,b,1\n"];
        let quoted: [&[u8]; 3] = [b"\"a,b,1\n", b"\"a\"\"b\",b,1\n", b"a\"b,c,1\n"];
        let cells: [&[u8]; 5] = [b"a,b,inf\n", b"a,b,1 000\n", b",b,NA\n", b"\xe9,b,1\n", b"a,\0,1\n"];
        for text in ragged.iter().chain(&quoted).chain(&cells) {
            assert_eq!(scanned(text), None);
        }
    }
}
