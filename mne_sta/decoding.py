"""STA for scikit-learn."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .cohort.frames import Cohort
from .cohort.options import NAMES, Options, OptionTypes, check_names, check_options, takes_options
from .cohort.prepare import prepare_cohort
from .cohort.reading import check_alike
from .components.cleaned import Cleaner
from .components.regional_cohort import prepare_regions
from .core.table import auto_beta, own_costs
from .dissimilarity import solve_table
from .log import log_level
from .utils.docs import fill_doc
from .utils.typing import Array, PathLike

__all__ = ["STATransformer"]


@fill_doc
class STATransformer(TransformerMixin, BaseEstimator):
    """Describe estimates by their STA to the training estimates.

    The output suits ``KNeighborsClassifier(metric="precomputed")``. Whatever is
    resolved from data, such as ``scale``, ``beta`` and the regions, comes from the training
    estimates alone. With ``cache`` and no regions, a cross-validation solves each pair once.

    Parameters
    ----------
    %(metric)s
    %(matrix_regions)s
    %(options)s

    Attributes
    ----------
    params_ : dict
        The options as resolved by ``fit``. With regions, they are the options as given.
    regions_ : dict
        Each region's name, and the options as resolved there. Empty without regions.

    Notes
    -----
    scikit-learn refuses negative distances, so debiased values, which can fall just
    below 0, are clipped there. Those of ``debias=False`` are left as they are.

    ``landmarks`` are frames of the training estimates. Each call measures their error on
    its own output, and logs it.
    """

    @takes_options
    def __init__(
        self,
        metric: Any,
        *,
        regions: Any = None,
        subjects_dir: PathLike | None = None,
        **options: Unpack[OptionTypes],
    ) -> None:
        check_names(options)
        self.metric, self.regions, self.subjects_dir = metric, regions, subjects_dir
        given: Mapping[str, Any] = options
        for name in NAMES:
            setattr(self, name, given.get(name, getattr(Options, name)))

    def fit(self, X: Any, y: Any = None) -> "STATransformer":
        """Keep the training estimates, and resolve the options from them.

        Parameters
        ----------
        X : list
            Estimates, or their paths.
        y : None
            Not used.

        Returns
        -------
        self : STATransformer
            The fitted transformer.
        """
        options = check_options({name: getattr(self, name) for name in NAMES})
        with log_level(options.verbose):
            self._cleaner: Cleaner | None = None
            if self.regions is None:
                self._training = _with_beta(prepare_cohort(X, self.metric, options))
                self._parts, self.regions_ = {"": self._training}, {}
                self.params_ = self._training.options.params(self._training.options.beta)
                return self
            cohort, self._cleaner = prepare_regions(
                X, self.metric, options, self.regions, self.subjects_dir
            )
            self._parts = {name: _with_beta(one) for name, one in self._cleaner.own.items()}
        self._training = replace(cohort, frames=[], waveforms=None, resamples=[])
        self.params_ = options.params(options.beta)
        self.regions_ = {name: x.options.params(x.options.beta) for name, x in self._parts.items()}
        return self

    def transform(self, X: Any) -> Array:
        """Compute STA to each training estimate.

        Parameters
        ----------
        X : list
            Estimates, or their paths, that cover the time span of the training ones.

        Returns
        -------
        distances : array, shape (n_estimates, n_training)
            The dissimilarities.
        """
        check_is_fitted(self, "params_")
        training = self._training
        with log_level(training.options.verbose):
            options, cleaner = training.options, self._cleaner
            # Magnitudes that lost their baseline get it back only where the signs are left open.
            options = replace(options, signed="auto") if training.is_restored else options
            is_plain = cleaner is None
            new = prepare_cohort(
                X, training.metric, options, keep_waveforms=not is_plain, log_frames=is_plain
            )
            self._check_compatible(new)
            parts = [new] if cleaner is None else cleaner.apply(new).values()
            both = [
                replace(old, frames=own.frames + old.frames)
                for own, old in zip(parts, self._parts.values(), strict=True)
            ]
            return self._distances(both, len(new.names))

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Fit, and compute STA among the training estimates, solving each pair once.

        Parameters
        ----------
        X : list
            Estimates, or their paths.
        y : None
            Not used.
        **fit_params
            Not used.

        Returns
        -------
        distances : array, shape (n_training, n_training)
            The dissimilarities.
        """
        training = self.fit(X)._training
        with log_level(training.options.verbose):
            return self._distances(self._parts.values(), None)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of the output.

        Parameters
        ----------
        input_features : None
            Not used.

        Returns
        -------
        names : array of str, shape (n_training,)
            The names of the training estimates: keys, names of files, or numbers.
        """
        check_is_fitted(self, "params_")
        return np.array(self._training.names, dtype=object)

    def __sklearn_clone__(self) -> "STATransformer":
        # A cluster's client cannot be copied, and a metric need not be.
        shared = {name: getattr(self, name) for name in ("metric", "client")}
        bare = copy(self).set_params(**dict.fromkeys(shared))
        return BaseEstimator.__sklearn_clone__(bare).set_params(**shared)

    def _distances(self, cohorts: Iterable[Cohort], n_rows: int | None) -> Array:
        values = np.sum([solve_table(one, n_rows=n_rows).values[0] for one in cohorts], axis=0)
        return np.maximum(values, 0) if self._training.options.debias else values

    def _check_compatible(self, new: Cohort) -> None:
        training = self._training
        check_alike(
            [*((f"training {name}", p) for name, p in training.processing), *new.processing]
        )
        if not np.allclose(new.grid, training.grid, rtol=1e-6, atol=1e-3 / training.grid.sfreq):
            raise ValueError(
                f"These estimates share {new.grid.tmin:g} to {new.grid.tmax:g} s, but training "
                f"was on {training.grid.tmin:g} to {training.grid.tmax:g} s. Set tmin and tmax "
                "to a span that all have."
            )
        if self.get_params()["signed"] == "auto" and new.is_signed and not training.is_signed:
            raise ValueError(
                "These estimates have negative values, and the training ones had none. Set "
                "signed to 'split' or 'abs'."
            )


def _with_beta(cohort: Cohort) -> Cohort:
    beta = cohort.options.beta
    if beta == "auto":
        with cohort.frame_costs() as source:
            beta = auto_beta(own_costs(source, range(len(source))))
    return replace(cohort, options=replace(cohort.options, beta=cohort.params(beta)["beta"]))
