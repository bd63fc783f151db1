"""Linear models over the samples: designs and contrasts, least squares with gaps, variance priors."""

from protmiss._linear.design import Contrast, Design, average_columns, combine, indicators
from protmiss._linear.fit import Residuals, RowFits, fit_rows, subject_correlation
from protmiss._linear.model import Model
from protmiss._linear.prior import VariancePrior, fit_prior
from protmiss._linear.resolve import absorb_batches, require_df, resolve_design
from protmiss._linear.t_quantile import critical_t
from protmiss._linear.terms import formula_terms

__all__ = [
    "Contrast",
    "Design",
    "Model",
    "Residuals",
    "RowFits",
    "VariancePrior",
    "absorb_batches",
    "average_columns",
    "combine",
    "critical_t",
    "fit_prior",
    "fit_rows",
    "formula_terms",
    "indicators",
    "require_df",
    "resolve_design",
    "subject_correlation",
]
