"""Factors between and within people, numbers, and their interactions."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any, Unpack

from ..cohort.options import OptionTypes, takes_options
from ..log import log_level
from ..utils.typing import PathLike, Seed
from .analysis import Request, analyse, check_request, read_study
from .formula import as_table, check_rows, parse_formula, read_formula
from .inference.people import build_model
from .results.model import ModelFit


@takes_options
def fit_model(
    stcs: Any,
    table: Any,
    formula: str,
    metric: Any,
    *,
    subject: str | None = None,
    names: Sequence[str] | None = None,
    windows: Mapping[str, tuple[float, float]] | str | None = "auto",
    regions: Any = "auto",
    subjects_dir: PathLike | None = None,
    nave: Any = None,
    n_permutations: int = 9999,
    rng: Seed = None,
    **options: Unpack[OptionTypes],
) -> ModelFit:
    """Test what each term of a design does to the latency, amplitude and map of each wave.

    No dissimilarities are computed, so the options that only shape those change nothing.

    Parameters
    ----------
    stcs : iterable | dict
        An estimate for each row of the table, of any kind that :func:`compare_groups` takes.
    table : pandas.DataFrame | dict
        What is known of each estimate. Text is a factor, whose levels keep the order in
        which they first appear. Numbers and dates are slopes, per unit and per day.
    formula : str
        The terms, such as ``'group * task + age'``. ``C(site)`` takes numbers as labels,
        and ``C(group, Treatment('control'))`` sets the reference. Such as ``log(dose)``,
        ``age**2``, ``scale(age)`` or ``poly(age, 2)`` is computed, with a term for each of its
        columns: the formula is Python, so take none from a stranger.
        An interaction brings the terms that it contains. The effect of a term is
        averaged over the levels of the other factors, at the mean of the numbers.
        A number that changes within people, such as age at each visit, is tested between
        them or within them, wherever it varies more, and adjusted for in both.
    %(metric)s
    subject : str | None
        The column that says which rows are one person's. Without it, each row is a person.
    names : list of str | None
        By default the keys of a dict, the names of the files, or numbers.
    %(waves)s
    n_permutations : int
        How many random permutations to draw for each term. If there are no more distinct
        ones than this, all are used.
    %(rng)s
    %(options)s

    Returns
    -------
    fit : ModelFit
        For each term, one p-value and the three effects in each window. Print it for the
        findings.
    """
    checked, windows = check_request(options, windows)
    request = Request(windows, regions, subjects_dir).on(metric)
    table = as_table(table)
    parse_formula(formula, table)
    if isinstance(stcs, Sized) and not isinstance(stcs, str):
        check_rows(table, len(stcs))
    with log_level(checked.verbose):
        cohort = read_study(stcs, metric, checked, names, nave)
        parsed = read_formula(formula, table, subject, cohort.names)
        cohort.cautions.extend(parsed.cautions)
        model = build_model(parsed, n_permutations, rng)
        analysis = analyse(cohort, model, request)
    params = cohort.options.params(checked.beta)
    return ModelFit(analysis.terms, formula, list(model.descriptions), params, analysis.cautions)
