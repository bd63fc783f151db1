"""The table of the imputers that model why values are missing, and of the neighbour methods."""

from protmiss.imputation.contract import Imputer
from protmiss.imputation.igcda import igcda
from protmiss.imputation.mixtures import hybrid, mi
from protmiss.imputation.mle import mle
from protmiss.imputation.nearest import knn, sample_knn, seq_knn, slsa
from protmiss.imputation.pa import pa
from protmiss.imputation.selection import selection

DEFAULT = "selection"

_PAPER = "Giai Gianetto et al. 2020"

IMPUTERS = (
    Imputer(
        "selection",
        selection,
        family="mixed",
        mechanism="both",
        assumption="values are lost at random or along each sample's detection curve",
        cost="n p",
    ),
    Imputer(
        "mi",
        mi,
        family="mixed",
        mechanism="both",
        assumption="some gaps are random and the others low; each gap's nature is drawn",
        cost="iterations x its MCAR half",
        reference=_PAPER,
        by_condition=True,
        random=True,
    ),
    Imputer(
        "hybrid",
        hybrid,
        family="mixed",
        mechanism="both",
        assumption="some gaps are random and the others low; a threshold tells them apart",
        cost="its two halves",
        reference=_PAPER,
        by_condition=True,
        random=True,
    ),
    Imputer(
        "slsa",
        slsa,
        family="neighbours",
        mechanism="MCAR",
        assumption="a feature is a linear function of features near it",
        cost="n p min(n, candidates)",
        reference=_PAPER,
        by_condition=True,
    ),
    Imputer(
        "knn",
        knn,
        family="neighbours",
        mechanism="MCAR",
        assumption="features that are close where seen are close in the gaps too",
        cost="n p min(n, candidates)",
        reference="Troyanskaya et al. 2001",
    ),
    Imputer(
        "sample_knn",
        sample_knn,
        family="neighbours",
        mechanism="MCAR",
        assumption="samples that are close overall are close in each feature",
        cost="n p^2",
        reference="Shen et al. 2021",
    ),
    Imputer(
        "seq_knn",
        seq_knn,
        family="neighbours",
        mechanism="MCAR",
        assumption="as knn, and features already filled are good neighbours",
        cost="n p min(n, candidates)",
        reference="Kim et al. 2004",
    ),
    Imputer(
        "mle",
        mle,
        family="regression",
        mechanism="MCAR",
        assumption="features follow one multivariate normal law over the samples",
        cost="n p^3 a step",
        reference="Schafer 1997",
        by_condition=True,
    ),
    Imputer(
        "igcda",
        igcda,
        family="left-censored",
        mechanism="MNAR",
        assumption="a sample's complete values are normal, and its gaps are what that law lacks",
        cost="n p log n",
        reference=_PAPER,
        by_condition=True,
        random=True,
    ),
    Imputer(
        "pa",
        pa,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie just under the lowest values of their sample",
        cost="n p",
        reference=_PAPER,
        random=True,
    ),
)
