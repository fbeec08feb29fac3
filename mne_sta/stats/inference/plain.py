"""Groups with strata and covariates, and one person against controls, as formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...cohort.labels import encode
from ...components.constants import MINOR
from ...utils.typing import Array, Seed
from ..design import Design, basis, residual_basis
from ..formula import Formula, Variable
from .people import build_model
from .single_case import CaseContrast
from .terms import Model, Shuffles

# With fewer, people's contrasts cannot be flipped in enough ways to reach 0.05.
_LEAST_PAIRED = 6


def group_model(
    design: Design, n_permutations: int, rng: Seed, frames: Sequence[Array] | None = None
) -> Model:
    """Return the model of one factor, with strata as people or, if they are sites, as blocks."""
    strata, count = design.blocks.argmax(axis=1), design.blocks.shape[1]
    rows_each = (design.blocks.T @ design.members).max()
    # Testing across strata is valid whatever they are, and costs little where they are many.
    are_people = design.has_strata and (rows_each == 1 or count >= max(_LEAST_PAIRED, rows_each))
    if not are_people and frames is not None and count > 2 and rows_each <= _LEAST_PAIRED:
        are_people = are_alike_within(strata, np.array(frames))
    people = strata if are_people else np.arange(len(strata))
    covariates = dict(design.covariates)
    if design.has_strata and not are_people:
        covariates["strata"] = design.blocks
    formula = _formula("group", design.groups, covariates, people)
    blocks = None if are_people else strata
    model = build_model(formula, n_permutations, rng, tested=[("group",)], blocks=blocks)
    term = replace(model.terms[0], tested="difference between the groups")
    return replace(model, terms=[term], blocks=blocks)


def are_alike_within(strata: Array, data: Array) -> bool:
    """Say whether the rows of a stratum share more than a minor part of their variance."""
    flat, counts = data.reshape(len(data), -1), np.bincount(strata)
    means = np.array([flat[strata == k].mean(axis=0) for k in range(len(counts))])
    between = counts @ ((means - flat.mean(axis=0)) ** 2).sum(axis=1) / (len(counts) - 1)
    within = ((flat - means[strata]) ** 2).sum() / (len(flat) - len(counts))
    return bool(between > (1 + MINOR * counts.mean()) * within)


def case_model(n_controls: int, covariates: Mapping[str, Array] | None = None) -> Model:
    """Return the model of the controls and then one person."""
    cells, rows = ["controls"] * n_controls + ["person"], np.arange(n_controls + 1)
    formula = _formula("group", cells, covariates or {}, rows)
    model = build_model(formula, 1, 0, tested=[("group",)], is_case=True)
    (term,) = model.terms
    own, words = term.contrasts[0], {"levels": [["group", "the controls", "this person"]]}
    shuffles = Shuffles(rows[None], False)
    contrast = CaseContrast(
        own.name, own.units, own.weights, own.nuisance, shuffles, words | {"numbers": []}
    )
    term = replace(term, name="person", contrasts=[contrast], tested="difference from the controls")
    return replace(model, terms=[term], reference=rows < n_controls)


def _formula(
    name: str, cells: list[Any], covariates: Mapping[str, Array], people: Array
) -> Formula:
    def varies(values: Array) -> bool:
        return len(set(zip(people, values, strict=True))) > people.max() + 1

    levels, codes = encode(cells)
    variables = {name: Variable(name, cells, levels, varies(codes))}
    known = basis(np.ones(len(people)))
    for covariate, columns in covariates.items():
        # A category's columns sum to 1, and a covariate may repeat another.
        for k, column in enumerate(columns.reshape(len(people), -1).T):
            if residual_basis(column[:, None], known).size:
                known, title = (
                    basis(known, column),
                    f"{covariate} [{k}]" if k or covariate == name else covariate,
                )
                variables[title] = Variable(title, column.tolist(), None, varies(column))
    return Formula(variables, [(title,) for title in variables], people)
