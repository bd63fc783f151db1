"""Any imputer as a scikit-learn transformer.

The imputers complete a table as a whole, so imputing a test set in one go would let its samples
inform each other. Here each new sample is completed in a table of its own with the training samples.
"""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.dataset import Dataset
from protmiss.errors import InputError, collect_warnings, warn
from protmiss.imputation import impute


def _fingerprint(sample: Floats) -> bytes:
    return hashlib.sha256(np.where(np.isnan(sample), np.nan, sample + 0.0).tobytes()).digest()


class ProtmissImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the NaNs of log2 intensities, **samples x features**, without leaks.

    A sample's result depends only on the training data and on that sample: not on the other samples
    passed with it, nor on any label. Each new sample with a gap costs one run of the method.

    Parameters
    ----------
    method
        Any method of `protmiss.impute`, registered ones included; None for its default.
    options
        The method's own options, as a dictionary.
    proteins
        Each feature's protein, for methods that use a protein's other peptides.
    seed, threads
        As for `protmiss.impute`.

    Attributes
    ----------
    training_, completed_
        The training samples as they came, and completed.

    Examples
    --------
    >>> imputer = ProtmissImputer(method="mean").fit([[20.0, 24.0], [22.0, 25.0]])
    >>> imputer.transform([[float("nan"), 24.5]]).tolist()
    [[21.0, 24.5]]
    """

    def __init__(
        self,
        method: str | None = None,
        *,
        options: dict[str, Any] | None = None,
        proteins: Any = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        self.method = method
        self.options = options
        self.proteins = proteins
        self.seed = seed
        self.threads = threads

    def fit(self, X: Any, y: Any = None) -> ProtmissImputer:
        """Keep the training samples and complete them. `y` is ignored.

        Returns
        -------
        ProtmissImputer
            Itself.

        Raises
        ------
        InputError
            If `proteins` does not name one for each column, or the imputer refuses the table.
        """
        training = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", copy=True)
        if self.proteins is not None and len(self.proteins) != training.shape[1]:
            raise InputError(f"proteins has {len(self.proteins):,} names; give one for each column of X")
        with runtime.scope(self.threads):
            self.completed_ = np.array(self._complete(training), order="C")
        self.training_ = training
        return self

    def transform(self, X: Any) -> Floats:
        """Complete each sample by itself. A training sample gets what it got in `fit`.

        Returns
        -------
        ndarray
            Samples x features, without gaps.
        """
        check_is_fitted(self)
        samples = validate_data(
            self, X, dtype=np.float64, ensure_all_finite="allow-nan", copy=True, reset=False
        )
        known = {_fingerprint(sample): i for i, sample in enumerate(self.training_)}
        with runtime.scope(self.threads), collect_warnings() as messages:
            for sample in samples:
                if (i := known.get(_fingerprint(sample))) is not None:
                    sample[:] = self.completed_[i]
                elif np.isnan(sample).any():
                    sample[:] = self._complete(np.vstack([self.training_, sample]))[-1]
        for message in messages:
            warn(message)
        return samples

    def _complete(self, samples: Floats) -> Floats:
        features = None if self.proteins is None else pd.DataFrame({"protein": list(self.proteins)})
        settings = dict(self.options or {})
        if self.method is not None:
            settings["method"] = self.method
        return impute(Dataset(samples.T, features=features), seed=self.seed, **settings).values.to_numpy().T

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
