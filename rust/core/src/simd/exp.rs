//! The exponential function as a plain loop over lanes, which the compiler vectorises. The standard
//! library's is a call for each value.

use std::f64::consts::LOG2_E;

/// The result is that of the nearer of -LIMIT and LIMIT beyond them, so it is never 0 or infinite.
const LIMIT: f64 = 700.0;
/// ln 2 in two parts, the first so short that its multiples are exact (Cody and Waite 1980).
const LN_2_HIGH: f64 = 355.0 / 512.0;
const LN_2_LOW: f64 = -2.121_944_400_546_905_7e-4;
/// Adding this rounds to an integer, and leaves that integer in the low bits.
const SHIFT: f64 = (3u64 << 51) as f64;
/// Taylor's coefficients, of which this many reach double precision within ln 2 / 2 of zero.
const TERMS: [f64; 13] = {
    let (mut terms, mut n) = ([1.0; 13], 1);
    while n < terms.len() {
        terms[n] = terms[n - 1] / n as f64;
        n += 1;
    }
    terms
};

#[inline(always)]
pub fn exp<const LANES: usize>(xs: [f64; LANES]) -> [f64; LANES] {
    let [mut rest, mut power, mut sum] = [[0.0; LANES]; 3];
    for l in 0..LANES {
        let x = xs[l].clamp(-LIMIT, LIMIT);
        let shifted = x * LOG2_E + SHIFT;
        rest[l] = x - (shifted - SHIFT) * LN_2_HIGH - (shifted - SHIFT) * LN_2_LOW;
        power[l] = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    }
    for n in (0..TERMS.len()).rev() {
        for l in 0..LANES {
            sum[l] = sum[l] * rest[l] + TERMS[n];
        }
    }
    for l in 0..LANES {
        sum[l] *= power[l];
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_standard_library() {
        for x in (-70_000..=70_000).map(|i| f64::from(i) / 100.0) {
            assert!((exp([x])[0] / x.exp() - 1.0).abs() < 1e-15, "{x}");
        }
        assert_eq!(exp([0.0, -1e9, f64::INFINITY]), [1.0, exp([-LIMIT])[0], exp([LIMIT])[0]]);
        assert!(exp([f64::NAN])[0].is_nan());
    }
}
