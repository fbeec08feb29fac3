"""The power of a planned study, and its sample size in words."""

import math
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from ...components.constants import ALPHA
from ...utils.docs import fill_doc

NO_CHANGE = {"delay": 0.0, "gain": 1.0}


@dataclass(eq=False, repr=False)
class PowerPlan:
    """How many people a study needs. Print it for the sentence that a grant asks for.

    Attributes
    ----------
    table : pandas.DataFrame
        The ``power``, from 0 to 1, for each ``effect`` (``'delay'`` or ``'gain'``), its ``size``
        and ``n_people``. ``ci_low`` and ``ci_high`` are its 95% interval, which is wide if the
        pilot is small.
    needed : pandas.DataFrame
        For each ``effect`` and ``size``, the fewest ``n_people`` that give the power sought,
        with ``ci_low`` and ``ci_high``. Infinite where none of the sizes tried is enough.
    curves : pandas.DataFrame
        The same as ``table``, with the further sizes of group that were tried.
    power : float
        The power that was sought.
    target : str
        The part of the response that was changed.
    n_pilot : int
        The number of people in the pilot.
    is_paired : bool
        Whether each person is set against themselves.
    cautions : list of str
        What was warned of.
    """

    table: pd.DataFrame
    needed: pd.DataFrame
    curves: pd.DataFrame
    power: float
    target: str
    n_pilot: int
    is_paired: bool
    cautions: list[str]

    @fill_doc
    def plot(self, *, ax: Any = None, show: bool = True) -> Any:
        """Show the power against the number of people, with its 95% band.

        Parameters
        ----------
        %(ax)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.power import plot_power

        return plot_power(self, ax, show)

    def __repr__(self) -> str:
        who = "People, each recorded twice" if self.is_paired else "People a group"
        cells = {
            (name_change(x.effect, x.size).partition(" ")[2], x.n_people): (
                f"{_percent(x.power)}% ({_percent(x.ci_low)} to {_percent(x.ci_high)})"
            )
            for x in self.table.itertuples()
        }
        changes, counts = (list(dict.fromkeys(part)) for part in zip(*cells, strict=True))
        columns = [[who, *map(str, counts)]]
        columns += [[change, *(cells[change, n] for n in counts)] for change in changes]
        padded = [[text.rjust(max(map(len, own))) for text in own] for own in columns]
        return "\n".join(
            [
                *map(self._sentence, self.needed.itertuples()),
                "",
                f"Power (95% CI) to find a difference at p ≤ {ALPHA}, corrected for all tests, "
                f"from a pilot of {self.n_pilot}:",
                *map("   ".join, zip(*padded, strict=True)),
                *(f"Caution: {note}" for note in self.cautions),
            ]
        )

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'

    def _sentence(self, row: Any) -> str:
        own = self.curves[(self.curves["effect"] == row.effect) & (self.curves["size"] == row.size)]
        if row.size == NO_CHANGE[row.effect]:
            return f"With no change, {own['power'].mean():.0%} of studies find one all the same."
        who = "people, each recorded twice," if self.is_paired else "people a group"
        change, most = f"{name_change(row.effect, row.size)} of {self.target}", own.iloc[-1]
        if math.isinf(row.n_people):
            return (
                f"Even {most['n_people']} {who} give only {most['power']:.0%} power for {change}."
            )
        high = f"over {most['n_people']}" if math.isinf(row.ci_high) else f"{row.ci_high:.0f}"
        return (
            f"{row.n_people:.0f} {who} give {100 * self.power:g}% power for {change} "
            f"(95% CI {row.ci_low:.0f} to {high} people)."
        )


def name_change(effect: str, size: float) -> str:
    """Name a change with its article, as in "a 10 ms delay"."""
    if effect == "delay":
        amount, rest = 1000 * abs(size), f" ms {'advance' if size < 0 else 'delay'}"
    else:
        amount, rest = 100 * abs(size - 1), f"% {'loss' if size < 1 else 'gain'}"
    number = f"{amount:.0f}" if amount >= 1000 else f"{amount:.4g}"
    is_vowel = number[0] == "8" or number.partition(".")[0] in ("11", "18")
    return f"{'an' if is_vowel else 'a'} {number}{rest}"


def _percent(share: float) -> str:
    return f"{100 * share:.0f}"
