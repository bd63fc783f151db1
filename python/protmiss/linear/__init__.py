"""Linear models over the samples: designs and contrasts, least squares with gaps, variance priors."""

from protmiss.linear.design import Contrast, Design, average_columns, combine, indicators
from protmiss.linear.prior import VariancePrior, fit_prior
from protmiss.linear.resolve import require_freedom, resolve_design

__all__ = [
    "Contrast",
    "Design",
    "VariancePrior",
    "average_columns",
    "combine",
    "fit_prior",
    "indicators",
    "require_freedom",
    "resolve_design",
]
