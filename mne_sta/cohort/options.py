"""The options that all comparisons share, validated once."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any, TypedDict, TypeVar

import numpy as np

from ..backends.solver import BACKENDS, get_device
from ..backends.threads import count_threads
from ..core.landmarks import check_landmarks
from ..core.transport import check_tol
from ..utils.checks import check_choice, check_number
from ..utils.docs import fill_doc
from ..utils.typing import PathLike, Verbose

F = TypeVar("F", bound=Callable[..., Any])


class OptionTypes(TypedDict, total=False):
    """The options as editors and type checkers see them."""

    beta: float | str | Sequence[float | str]
    epsilon: float | str
    gamma: float | str
    debias: bool
    scale: float | str | None
    signed: str
    tmin: float | None
    tmax: float | None
    tstep: float | str | None
    sfreq: float | None
    max_lag: float | None
    cost: str
    tol: float
    backend: str
    n_jobs: int | None
    landmarks: int | str | None
    cache: PathLike | None
    client: Any
    verbose: Verbose


@dataclass(frozen=True)
class Options:
    """The options with their defaults. A cohort has a copy with "auto" resolved."""

    beta: Any = "auto"
    epsilon: Any = "auto"
    gamma: Any = 1.0
    debias: bool = True
    scale: Any = "cohort"
    signed: str = "auto"
    tmin: float | None = None
    tmax: float | None = None
    tstep: Any = "auto"
    sfreq: float | None = None
    max_lag: float | None = None
    cost: str = "sinkhorn"
    tol: float = 1e-3
    backend: str = "auto"
    n_jobs: int | None = None
    landmarks: int | str | None = None
    cache: PathLike | None = None
    client: Any = None
    verbose: Verbose = None

    @property
    def betas(self) -> list[Any]:
        """The one beta, or the several, as a list."""
        return self.beta if isinstance(self.beta, list) else [self.beta]

    def params(self, beta: float) -> dict[str, Any]:
        """Return what defines the result, without what says only where it is computed."""
        names = [name for name in NAMES if name not in ("n_jobs", "cache", "client", "verbose")]
        return {name: getattr(self, name) for name in names} | {"beta": beta}


NAMES = tuple(field.name for field in fields(Options))
_NUMBERS: dict[str, dict[str, Any]] = {
    "epsilon": {"above": 0, "also": ["auto"]},
    "gamma": {"above": 0, "also": ["auto"]},
    "scale": {"above": 0, "also": ["cohort", "subject", None]},
    "tmin": {"also": [None]},
    "tmax": {"also": [None]},
    "tstep": {"above": 0, "also": ["auto", None]},
    "sfreq": {"above": 0, "also": [None]},
    "max_lag": {"least": 0, "also": [None]},
}
CHOICES: dict[str, tuple[Any, ...]] = {
    "debias": (True, False),
    "signed": ("auto", "split", "abs"),
    "cost": ("sinkhorn", "sqeuclidean"),
    "backend": BACKENDS,
}


def check_names(given: Mapping[str, Any]) -> None:
    """Refuse options that do not exist."""
    for name in given.keys() - set(NAMES):
        hint = "".join(f" Did you mean {close!r}?" for close in get_close_matches(name, NAMES, 1))
        raise TypeError(f"There is no option {name!r}.{hint} The options are {', '.join(NAMES)}.")


def check_options(given: Mapping[str, Any], *, several_betas: bool = False) -> Options:
    """Validate the options, before any data is read."""
    check_names(given)
    values = {**vars(Options()), **given}
    for name, limits in _NUMBERS.items():
        values[name] = check_number(name, values[name], **limits)
    for name, choices in CHOICES.items():
        check_choice(name, values[name], choices)
    is_list = np.ndim(values["beta"]) == 1
    if is_list and not (several_betas and len(values["beta"])):
        raise ValueError(
            f"beta={values['beta']!r} is not one value. Only compute_dissimilarity takes a "
            "list, which must not be empty."
        )
    betas = values["beta"] if is_list else [values["beta"]]
    betas = [check_number("beta", beta, least=0, also=["auto"]) for beta in betas]
    values.update(
        beta=betas if is_list else betas[0],
        tol=check_tol(values["tol"]),
        landmarks=check_landmarks(values["landmarks"]),
        debias=bool(values["debias"]),
    )
    options = Options(**values)
    if options.tmin is not None and options.tmax is not None and options.tmin > options.tmax:
        raise ValueError(f"tmin={options.tmin:g} is after tmax={options.tmax:g}. Swap them.")
    _check_resources(options)
    return options


def _check_resources(options: Options) -> None:
    count_threads(options.n_jobs)
    if not isinstance(options.cache, str | os.PathLike | None):
        raise TypeError(f"cache must be the path of a folder or None, got {options.cache!r}.")
    if options.client is None:
        get_device(options.backend)
    else:
        from ..core.cluster import count_slots

        count_slots(options.client)


def takes_options(function: F) -> F:
    """Spell ``**options`` out in a function's signature and docstring."""
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=getattr(Options, name), annotation=kind
        )
        for name, kind in OptionTypes.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    return fill_doc(function)
