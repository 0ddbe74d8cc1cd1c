"""The works that a methods paragraph may cite, each under the words that cite it."""

from collections.abc import Iterable

FANG = "Fang, Jiang and Qiao"
BENJAMINI_HOCHBERG = "Benjamini and Hochberg, 1995"
BENJAMINI_YEKUTIELI = "Benjamini and Yekutieli, 2001"
BESAG = "Besag and Clifford, 1991"
BRUNNER = "Brunner, Dette and Munk, 1997"
CHEN = "Chen and Qin, 2010"
LIU = "Liu, Tang and Zhang, 2009"
PUSTEJOVSKY = "Pustejovsky and Tipton, 2018"
SIMES = "Simes, 1986"
SKOVGAARD = "Skovgaard, 1987"
SMYTH = "Smyth, 2004"
YAO = "Yao, Müller and Wang, 2005"

_WORKS = {
    BENJAMINI_HOCHBERG: "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery "
    "rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society, Series B, 57, 289-300.",
    BENJAMINI_YEKUTIELI: "Benjamini, Y. and Yekutieli, D. (2001). The control of the false "
    "discovery rate in multiple testing under dependency. Annals of Statistics, 29, 1165-1188.",
    BESAG: "Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. Biometrika, 78, "
    "301-304.",
    BRUNNER: "Brunner, E., Dette, H. and Munk, A. (1997). Box-type approximations in nonparametric "
    "factorial designs. Journal of the American Statistical Association, 92, 1494-1502.",
    CHEN: "Chen, S. X. and Qin, Y.-L. (2010). A two-sample test for high-dimensional data with "
    "applications to gene-set testing. Annals of Statistics, 38, 808-835.",
    FANG: "Fang, Q., Jiang, Q. and Qiao, X. Large-scale multiple testing of cross-covariance "
    "functions with applications to functional network models.",
    LIU: "Liu, H., Tang, Y. and Zhang, H. H. (2009). A new chi-square approximation to the "
    "distribution of non-negative definite quadratic forms in non-central normal variables. "
    "Computational Statistics and Data Analysis, 53, 853-856.",
    PUSTEJOVSKY: "Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods for "
    "cluster-robust variance estimation and hypothesis testing in fixed effects models. Journal "
    "of Business and Economic Statistics, 36, 672-683.",
    SKOVGAARD: "Skovgaard, I. M. (1987). Saddlepoint expansions for conditional distributions. "
    "Journal of Applied Probability, 24, 875-887.",
    SMYTH: "Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing "
    "differential expression in microarray experiments. Statistical Applications in Genetics and "
    "Molecular Biology, 3, Article 3.",
    SIMES: "Simes, R. J. (1986). An improved Bonferroni procedure for multiple tests of "
    "significance. Biometrika, 73, 751-754.",
    YAO: "Yao, F., Müller, H.-G. and Wang, J.-L. (2005). Functional data analysis for sparse "
    "longitudinal data. Journal of the American Statistical Association, 100, 577-590.",
}


def cited_in(text: str, further: Iterable[tuple[str, str]]) -> list[str]:
    """Return the references of the works that `text` cites, in alphabetical order.

    `further` adds works to those of this module, as pairs of the citing words and the reference.
    """
    return sorted(work for words, work in (_WORKS | dict(further)).items() if words in text)
