"""The table of the imputers that model why values are missing, and of the neighbour methods."""

from protmiss.imputation._contract import Imputer
from protmiss.imputation._methods.left_censored.igcda import igcda
from protmiss.imputation._methods.left_censored.low_normal import min_prob, perseus, qrilc
from protmiss.imputation._methods.left_censored.pa import pa
from protmiss.imputation._methods.low_rank.cam import cam
from protmiss.imputation._methods.low_rank.frmf import frmf
from protmiss.imputation._methods.low_rank.nipals_svd_svt import nipals, svd, svt
from protmiss.imputation._methods.low_rank.pca import bpca, pca, ppca
from protmiss.imputation._methods.mi_hybrid import hybrid, mi
from protmiss.imputation._methods.neighbours.knn_slsa import knn, sample_knn, seq_knn, slsa
from protmiss.imputation._methods.regression.forest import forest
from protmiss.imputation._methods.regression.impseq_norm import impseq, norm
from protmiss.imputation._methods.regression.mle import mle
from protmiss.imputation._methods.selection import selection
from protmiss.imputation._methods.simple import half_min, mean, min_det, minimum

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


__all__ = ["IMPUTERS"]

IMPUTERS = (
    Imputer(
        "impseq",
        impseq,
        family="regression",
        mechanism="MCAR",
        assumption="rows follow one multivariate normal law over the samples",
        cost="n p^3",
        reference="Verboven et al. 2007",
    ),
    Imputer(
        "norm",
        norm,
        family="regression",
        mechanism="MCAR",
        assumption="each sample is a linear function of the others, plus normal noise",
        cost="n p predictors^2 a sweep",
        reference="van Buuren and Groothuis-Oudshoorn 2011",
        random=True,
    ),
    Imputer(
        "forest",
        forest,
        family="regression",
        mechanism="MCAR",
        assumption="each sample is some function of the others",
        cost="trees n log(n) p^1.5 a sweep",
        reference="Stekhoven and Bühlmann 2012",
        random=True,
    ),
    Imputer(
        "pca",
        pca,
        family="low rank",
        mechanism="MCAR",
        assumption="a few components plus noise; the data choose how many",
        cost="n p rank^2 a step, for each rank tried",
        reference="Josse and Husson 2012",
        random=True,
    ),
    Imputer(
        "ppca",
        ppca,
        family="low rank",
        mechanism="MCAR",
        assumption="a given number of normal components plus equal noise",
        cost="n p rank^2 a step",
        reference="Tipping and Bishop 1999",
    ),
    Imputer(
        "bpca",
        bpca,
        family="low rank",
        mechanism="MCAR",
        assumption="normal components plus equal noise; a prior switches off the needless ones",
        cost="n p rank^2 a step",
        reference="Oba et al. 2003",
    ),
    Imputer(
        "nipals",
        nipals,
        family="low rank",
        mechanism="MCAR",
        assumption="a few components, found one at a time from the observed cells",
        cost="n p a step, for each component",
        reference="Wold 1966",
    ),
    Imputer(
        "svd",
        svd,
        family="low rank",
        mechanism="MCAR",
        assumption="rows are combinations of a few leading singular vectors",
        cost="n p rank a step",
        reference="Troyanskaya et al. 2001",
    ),
    Imputer(
        "svt",
        svt,
        family="low rank",
        mechanism="MCAR",
        assumption="the complete table has a small nuclear norm",
        cost="n p^2 a step",
        reference="Cai et al. 2010",
    ),
    Imputer(
        "frmf",
        frmf,
        family="low rank",
        mechanism="MCAR",
        assumption="a few factors, alike in samples that are neighbours",
        cost="n p rank^2 a step",
        reference="Shen et al. 2021",
    ),
    Imputer(
        "cam",
        cam,
        family="low rank",
        mechanism="MCAR",
        assumption="un-logged samples are mixtures of a few sources, each with marker features",
        cost="n p clusters, plus its start",
        reference="Shen et al. 2021",
        random=True,
    ),
    Imputer(
        "mean",
        mean,
        family="simple",
        mechanism="MCAR",
        assumption="a gap is like the other values of its row",
        cost="n p",
    ),
    Imputer(
        "min",
        minimum,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie at the smallest value seen",
        cost="n p",
    ),
    Imputer(
        "half_min",
        half_min,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie at half of the smallest intensity seen",
        cost="n p",
    ),
    Imputer(
        "min_det",
        min_det,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie at a low quantile of their sample",
        cost="n p",
        reference="Lazar et al. 2016",
    ),
    Imputer(
        "min_prob",
        min_prob,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps scatter around a low quantile of their sample",
        cost="n p",
        reference="Lazar et al. 2016",
        random=True,
    ),
    Imputer(
        "qrilc",
        qrilc,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps are the lowest values of a normal sample",
        cost="n p",
        reference="Lazar 2015",
        random=True,
    ),
    Imputer(
        "perseus",
        perseus,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps follow a narrow normal law under their sample's mean",
        cost="n p",
        reference="Tyanova et al. 2016",
        random=True,
    ),
)
