"""The values of each option that has a fixed choice."""

from typing import Literal, TypeAlias

import numpy as np

Correction: TypeAlias = Literal["fdr", "fdr_asymptotic", "bh", "by", "bonferroni"]
Keep: TypeAlias = Literal["all", "edges"]
Kernel: TypeAlias = Literal["gaussian", "epanechnikov"]
Kind: TypeAlias = Literal["covariance", "graphical", "difference"]
Lags: TypeAlias = int | np.integer | Literal["auto"]
Method: TypeAlias = Literal["robust", "published"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
Noise: TypeAlias = Literal["warn", "correct", "ignore"]
Norm: TypeAlias = Literal["l2", "sup", "adaptive"]
NullName: TypeAlias = Literal["signflip", "mixture", "imhof", "projected"]
Response: TypeAlias = Literal["none", "shared", "own", "courses"]
WantedResponse: TypeAlias = Literal["auto", "none", "shared", "own"]
Rule: TypeAlias = Literal["hard", "soft"]
Scale: TypeAlias = Literal["correlation", "covariance"]
Smoother: TypeAlias = Literal["auto", "local", "mixed"]
Standardize: TypeAlias = Literal["center", "zscore"]
Variance: TypeAlias = Literal["auto", "separate", "moderated"]
Transform: TypeAlias = Literal["rank", "log"]
