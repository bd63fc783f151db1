//! The variance of a test's estimate, and its degrees of freedom, where it has two sources.

/// A between-draw share this small is rounding.
const NO_SHARE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct Variance {
    pub value: f64,
    pub df: f64,
}

/// Two strata, the second with this `share`, by Satterthwaite's (1946) rule. A stratum without a share
/// need not have a variance.
pub fn satterthwaite(first: Variance, second: Variance, share: f64) -> Variance {
    let part = |share: f64, stratum: Variance| if share == 0.0 { 0.0 } else { share * stratum.value };
    let (a, b) = (part(1.0 - share, first), part(share, second));
    let noise = |part: f64, df: f64| if part == 0.0 { 0.0 } else { (part / (a + b)).powi(2) / df };
    Variance { value: a + b, df: 1.0 / (noise(a, first.df) + noise(b, second.df)) }
}

/// (df + 1) / (df + 3), and defined where df is infinite.
fn efficiency(df: f64) -> f64 {
    1.0 - 2.0 / (df + 3.0)
}

/// The total variance, with Barnard and Rubin's (1999) degrees of freedom.
///
/// A row whose draws agree keeps those of the complete table, which the formula would cut. They stop
/// at 1, under which the t distribution has no use and no finite quantiles.
pub fn barnard_rubin(within: Variance, between: Variance) -> Variance {
    let value = within.value + between.value;
    let share = between.value / value;
    if share > NO_SHARE {
        let observed = efficiency(within.df) * within.df * (1.0 - share);
        Variance { value, df: (1.0 / (share * share / between.df + 1.0 / observed)).max(within.df.min(1.0)) }
    } else {
        Variance { value, df: within.df }
    }
}

/// The fraction of missing information, from the `total` of [`barnard_rubin`].
pub fn missing_information(within: Variance, total: Variance) -> f64 {
    (1.0 - efficiency(total.df) / efficiency(within.df) * within.value / total.value).clamp(0.0, 1.0)
}
