//! Floats as text, for the writers of tables: the fewest digits that read back as the same number.
//!
//! The spelling is Apache Arrow's (`22`, `0.000001`, `1e-7`, `1.5e+10`, `inf`), in which protmiss has always
//! written its tables. Arrow's own formatter is slower, and a run writes millions of floats.

use std::ops::Range;

/// The powers of ten that are written without an exponent.
const PLAIN_POWERS: Range<i32> = -6..10;
/// The sizes that `zmij` spells as we do, but for the `.0` that it gives a whole number.
const SPELT_ALIKE: Range<f64> = 1e-5..1e10;
/// The longest spelling, that of -0.0000012345678901234567.
pub const MAX_BYTES: usize = 25;

/// The texts of `values` end to end, and where each starts, with the total length last. NaN gets no text.
///
/// The caller keeps `values.len() * MAX_BYTES` within an `i32`.
pub fn spell(values: &[f64]) -> (Vec<u8>, Vec<i32>) {
    let mut text = Vec::with_capacity(values.len() * 20);
    let mut starts = Vec::with_capacity(values.len() + 1);
    let mut buffer = zmij::Buffer::new();
    starts.push(0);
    for &value in values {
        if SPELT_ALIKE.contains(&value.abs()) || value == 0.0 {
            let digits = buffer.format_finite(value).as_bytes();
            text.extend_from_slice(digits.strip_suffix(b".0").unwrap_or(digits));
        } else if !value.is_nan() {
            respell(buffer.format(value), &mut text);
        }
        starts.push(text.len() as i32);
    }
    (text, starts)
}

/// Appends `zmij`'s text of a number outside `SPELT_ALIKE`, which has no leading zero, in our spelling.
fn respell(number: &str, text: &mut Vec<u8>) {
    let (mantissa, power) = number.split_once('e').map_or((number, 0), |(m, p)| (m, p.parse().unwrap_or(0)));
    if mantissa.ends_with("inf") || power < PLAIN_POWERS.start {
        return text.extend_from_slice(number.as_bytes());
    }
    let (sign, mantissa) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
    let power = power + mantissa.find('.').unwrap_or(mantissa.len()) as i32 - 1;
    let digits = mantissa.replace('.', "");
    let (first, rest) = digits.trim_end_matches('0').split_at(1);
    let spelt = if PLAIN_POWERS.contains(&power) {
        format!("{sign}0.{}{first}{rest}", "0".repeat(power.unsigned_abs() as usize - 1))
    } else {
        format!("{sign}{first}{}{rest}e{power:+}", if rest.is_empty() { "" } else { "." })
    };
    text.extend_from_slice(spelt.as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_range_has_its_spelling() {
        let values = [22.0, -0.1, f64::NAN, 1.5e-6, 1e-7, 1.5e10, f64::NEG_INFINITY];
        let (text, starts) = spell(&values);
        let cells: Vec<_> = starts.windows(2).map(|at| &text[at[0] as usize..at[1] as usize]).collect();
        assert_eq!(cells.join(&b','), b"22,-0.1,,0.0000015,1e-7,1.5e+10,-inf");
    }
}
