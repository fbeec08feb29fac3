"""False findings in studies with no effect, drawn at random over designs, sizes, noise and data."""

from functools import partial

import numpy as np
import pandas as pd
from common import print_table, pvalue_of, repeat, start, study_parser
from meg import AUDITORY, VISUAL, Change, geometry, meg_study
from planted import read_pool

from mne_sta.stats.cautions import of_design
from mne_sta.stats.design import Design
from mne_sta.stats.formula import read_formula
from mne_sta.stats.inference.people import build_model
from mne_sta.stats.inference.plain import group_model

# The formula, each person's tasks, and the terms that have no effect.
DESIGNS = {
    "Between people": ("group", "a", ["group"]),
    "Paired": ("task", "ab", ["task"]),
    "Mixed": ("group * task", "ab", ["group", "task", "group:task"]),
    "Longitudinal": ("group * task + age", "ab", ["group", "task", "group:task"]),
    "Age goes with the group, and delays": ("group + age", "a", ["group"]),
    "Repeated runs, as strata": (None, "abab", ["task"]),
    "Missing cells": ("group * task", "ab", ["group", "task", "group:task"]),
}
BANDS = {"3 to 5": (3, 5), "6 to 11": (6, 11), "12 to 24": (12, 24), "25 to 60": (25, 60)}


def draw_table(design, rng):
    """Return a row for each estimate, with its delay and how many times noisier it is."""
    formula, tasks, _ = DESIGNS[design]
    sizes = np.exp(rng.uniform(np.log(3), np.log(61), 2)).astype(int)
    sizes[1] = sizes[1] if rng.random() < 0.5 else sizes[0]
    has_groups = "group" in (formula or "")
    groups = np.repeat(["c", "p"], sizes if has_groups else [sizes[0], 0])
    people = pd.DataFrame({"id": range(len(groups)), "group": groups})
    people["age"] = rng.normal(50, 8, len(people)) + 10 * (groups == "p")
    table = people.merge(pd.DataFrame({"task": list(tasks)}), how="cross")
    is_second = table["task"] == "b"
    # The second task delays each person by an amount of their own, and by nothing on average.
    table["delay"] = is_second * rng.normal(0, 0.004, len(people))[table["id"]]
    if design == "Longitudinal":
        table["age"] += is_second * rng.uniform(0.05, 0.5, len(table))
    if design.startswith("Age"):
        table["delay"] += 4e-4 * (table["age"] - 55)
    is_noisy = (table["group"] == "p") if has_groups and rng.random() < 0.8 else is_second
    table["noise"] = np.where(is_noisy, rng.uniform(1, 3) if rng.random() < 0.7 else 1, 1)
    if design == "Missing cells":
        may_lack = table.groupby("group")["id"].transform(lambda x: x - x.min() > 2)
        table = table[~(may_lack & is_second & (rng.random(len(table)) < 0.25))]
    return table.reset_index(drop=True), sizes[: 1 + has_groups].min()


def draw_eeg(table, rng, on_sources=False):
    pool = read_pool("flanker")
    order = rng.permutation(len(pool.responses))
    people = pool.responses[order[table["id"]]]
    data = np.array([pool.delayed(*one) for one in zip(people, table["delay"], strict=True)])
    # A person's one row holds its own noise already. Several rows need noise that differs.
    added = np.sqrt(table["noise"].to_numpy() ** 2 - table["id"].is_unique)[:, None, None]
    noise = pool.noise[rng.integers(len(pool.noise), size=(2, len(data)))]
    data += added * (noise[0] - noise[1]) / 2
    return pool.estimates(data, on_sources=on_sources), pool.metric(on_sources)


def draw_meg(table, rng):
    kind, paradigm = rng.choice(["dSPM", "signed", "sensors"]), (AUDITORY, VISUAL)[rng.integers(2)]
    ids = rng.integers(2**31, size=table["id"].max() + 1)
    estimates = []
    for row in table.itertuples():
        own = {"changes": [Change(delay=row.delay)], "nave": round(80 / row.noise**2)}
        estimates += meg_study.draw(paradigm, 1, rng, kind=kind, people=[ids[row.id]], **own)
    return estimates, geometry(kind)[0]


DATA = {
    "Real EEG": (0.75, draw_eeg),
    "Magnitudes of real EEG": (0.15, partial(draw_eeg, on_sources=True)),
    "Planted MEG": (0.1, draw_meg),
}


def study(_, seed):
    rng = start(3, seed)
    design = list(DESIGNS)[seed % len(DESIGNS)]
    data = rng.choice(list(DATA), p=[share for share, _ in DATA.values()])
    (formula, _, terms), (table, least) = DESIGNS[design], draw_table(design, rng)
    estimates, metric = DATA[data][1](table, rng)
    # One term of each study is tested, so that the counts are independent.
    term, names = rng.choice(terms), [*map(str, range(len(table)))]
    if formula:
        parsed = read_formula(formula, table, "id", names)
        model = build_model(parsed, 199, rng, tested=[tuple(term.split(":"))])
    else:
        design_of_runs = Design(names, table["task"], table["id"], None)
        model = group_model(design_of_runs, 199, rng, [one.data for one in estimates])
    return {
        "Design": design,
        "People in the smaller group": next(k for k, x in BANDS.items() if x[0] <= least <= x[1]),
        "Noise": "Unequal" if table["noise"].max() > 1 else "Equal",
        "Data": data,
        "term": term,
        "false": pvalue_of(estimates, metric, model) <= 0.05,
        "small": any("too small" in caution for caution in of_design(model)),
    }


def main():
    args = study_parser(__doc__, 1500).parse_args()
    (results,) = repeat(study, [None], args)
    parts = [("All", results)]
    for column in "Design", "People in the smaller group", "Noise", "Data":
        parts += [(f"{column}: {name}", part) for name, part in results.groupby(column)]
    print_table(
        [
            {
                "Studies": name,
                "Number": len(part),
                "False findings (%)": f"{100 * part['false'].mean():.1f}",
                "Said to be too small (%)": f"{100 * part['small'].mean():.0f}",
            }
            for name, part in parts
        ]
    )


if __name__ == "__main__":
    # Workers can import the module, and so keep the data between studies.
    from calibration import main as run

    run()
