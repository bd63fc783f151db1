//! The upper tail of the F distribution, for the millions of null statistics of a resampling.
//!
//! Nearly all of them are small. There a short power series gives the tail (DLMF 8.17.8), and rows share
//! its constant; the rest go to statrs, whose general routine would otherwise take most of the time.

use statrs::function::beta::{checked_beta_reg, checked_ln_beta};

const SLOTS: usize = 256;
/// The series gives 1 - p, so it is used only until its terms would peak this far out, where p is
/// still over about 0.001.
const SERIES_REACH: f64 = 4.0;

/// Remembers the log beta function of the degrees of freedom that it has met.
pub(super) struct FTail {
    known: [((f64, f64), f64); SLOTS],
}

impl FTail {
    pub fn new() -> Self {
        Self { known: [((f64::NAN, f64::NAN), 0.0); SLOTS] }
    }

    fn ln_beta(&mut self, a: f64, b: f64) -> f64 {
        let hash = (a.to_bits() ^ b.to_bits().rotate_left(7)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let slot = &mut self.known[(hash >> 56) as usize];
        if slot.0 != (a, b) {
            *slot = ((a, b), checked_ln_beta(a, b).unwrap_or(f64::NAN));
        }
        slot.1
    }

    /// NaN if any argument is.
    pub fn p_value(&mut self, f: f64, df1: f64, df2: f64) -> f64 {
        let (a, b, odds) = (df2 / 2.0, df1 / 2.0, df1 * f / df2);
        if !(a > 0.0 && b > 0.0 && odds >= 0.0) {
            return f64::NAN;
        }
        let y = odds / (1.0 + odds);
        if !(y < 0.5 && (a + b) * y < b + SERIES_REACH) {
            return checked_beta_reg(a, b, 1.0 / (1.0 + odds)).unwrap_or(f64::NAN);
        }
        let (mut term, mut sum, mut n) = (1.0, 1.0, 0.0);
        while term > 1e-14 * sum {
            for _ in 0..4 {
                term *= (a + b + n) * y / (b + 1.0 + n);
                (sum, n) = (sum + term, n + 1.0);
            }
        }
        1.0 - (b * y.ln() - a * odds.ln_1p() - self.ln_beta(a, b)).exp() * sum / b
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_agrees_with_the_incomplete_beta_function() {
        let mut tail = FTail::new();
        for (df1, df2) in [(1.0, 1.0), (1.0, 4.3), (1.0, 41.7), (3.0, 12.0), (40.0, 90.5), (1.0, 2e4)] {
            for f in (0..400).map(|i| f64::from(i * i) / 4000.0) {
                let exact = checked_beta_reg(df2 / 2.0, df1 / 2.0, df2 / (df2 + df1 * f)).unwrap();
                assert!((tail.p_value(f, df1, df2) / exact - 1.0).abs() < 1e-8, "{df1} {df2} {f}");
            }
        }
        assert!(tail.p_value(f64::NAN, 1.0, 3.0).is_nan());
        assert_eq!(tail.p_value(f64::INFINITY, 1.0, 3.0), 0.0);
    }
}
