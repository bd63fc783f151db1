//! The p-values of the t, moderated t and Rubin's tests under a relabelling of the samples, for the
//! resampling false discovery rate (Reiner et al. 2003). Each relabelling is a model with a [`Pool`] of its
//! own, and learns its own variance prior.

use super::error_variance::{Variance, barnard_rubin, satterthwaite};
use super::f_tail::FTail;
use super::pooling::Pool;
use super::prior;
use super::strata::Residuals;
use crate::error::{Result, require};

pub enum Moderation<'a> {
    None,
    /// By [`prior::moderate`], which with `trend` follows the rows' means.
    Moments {
        trend: bool,
    },
    /// The posterior variances of each stratum, from a prior that was fitted elsewhere.
    Given(&'a [Residuals]),
}

/// Writes the p-value of each row's one test: a contrast, or `tested` columns jointly. With `project`, the
/// spread between draws enters before moderation (Chion's equation 3), and otherwise after it.
pub fn p_values(
    pool: &Pool,
    tested: usize,
    project: bool,
    moderation: Moderation,
    out: &mut [f64],
) -> Result<()> {
    let fits = &pool.fits;
    let strata = match moderation {
        Moderation::None => pool.strata(),
        Moderation::Moments { trend } => {
            pool.strata().iter().map(|own| prior::moderate(own, trend.then_some(&fits.mean))).collect()
        }
        Moderation::Given(strata) => strata.to_vec(),
    };
    let whole = |stratum: &Residuals| stratum.variance.len() == out.len() && stratum.df.len() == out.len();
    require(
        fits.estimate.len() == out.len() && !strata.is_empty() && strata.iter().all(whole),
        "each row needs one test and its variances",
    )?;
    let between_df = ((pool.draws - 1).max(1) * tested.max(1)) as f64;
    let mut tail = FTail::new();
    for (i, p) in out.iter_mut().enumerate() {
        let of = |stratum: &Residuals| Variance { value: stratum.variance[i], df: stratum.df[i] };
        let mut error = of(&strata[0]);
        if let Some(second) = strata.get(1) {
            error = satterthwaite(error, of(second), fits.between[i]);
        }
        error.value *= fits.unscaled[i];
        if !project {
            error = barnard_rubin(error, Variance { value: pool.between(i), df: between_df });
        }
        let (square, rank) =
            if tested > 0 { (fits.estimate[i], fits.rank[i]) } else { (fits.estimate[i].powi(2), 1.0) };
        *p = if error.value > 0.0 { tail.p_value(square / error.value, rank, error.df) } else { f64::NAN };
    }
    Ok(())
}
