"""False findings in studies with no effect, drawn at random over designs, sizes, noise and data."""

import argparse

import joblib
import numpy as np
import pandas as pd
from common import print_table
from meg import AUDITORY, VISUAL, Change, geometry, meg_study, start
from planted import read_pool

import mne_sta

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
MEG_SHARE = 0.15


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


def draw_eeg(table, rng):
    pool = read_pool("flanker")
    order = rng.permutation(len(pool.responses))
    people = pool.responses[order[table["id"]]]
    data = np.array([pool.delayed(*one) for one in zip(people, table["delay"], strict=True)])
    # A person's one row holds its own noise already. Several rows need noise that differs.
    added = np.sqrt(table["noise"].to_numpy() ** 2 - table["id"].is_unique)[:, None, None]
    noise = pool.noise[rng.integers(len(pool.noise), size=(2, len(data)))]
    return pool.estimates(data + added * (noise[0] - noise[1]) / 2), pool.metric()


def draw_meg(table, rng):
    kind, paradigm = rng.choice(["dSPM", "signed", "sensors"]), (AUDITORY, VISUAL)[rng.integers(2)]
    ids = rng.integers(2**31, size=table["id"].max() + 1)
    estimates = []
    for row in table.itertuples():
        own = {"changes": [Change(delay=row.delay)], "nave": round(80 / row.noise**2)}
        estimates += meg_study.draw(paradigm, 1, rng, kind=kind, people=[ids[row.id]], **own)
    return estimates, geometry(kind)[0]


def study(seed):
    rng = start(3, seed)
    design, is_meg = list(DESIGNS)[seed % len(DESIGNS)], rng.random() < MEG_SHARE
    (formula, _, terms), (table, least) = DESIGNS[design], draw_table(design, rng)
    estimates, metric = (draw_meg if is_meg else draw_eeg)(table, rng)
    options = {"n_permutations": 199, "rng": rng, "n_jobs": 1, "tol": 0.1}
    # One term of each study is counted, so that the counts are independent.
    term = rng.choice(terms)
    if formula:
        found = mne_sta.fit_model(estimates, table, formula, metric, subject="id", **options)[term]
    else:
        found = mne_sta.compare_groups(
            estimates, table["task"], metric, strata=table["id"], **options
        )
    is_warned = any("Use fit_model" in text for text in getattr(found, "cautions", []))
    return {
        "Design": design,
        "People in the smaller group": next(k for k, x in BANDS.items() if x[0] <= least <= x[1]),
        "Noise": "Unequal" if table["noise"].max() > 1 else "Equal",
        "Data": "Planted MEG" if is_meg else "Real EEG",
        "term": term,
        "false": found.pvalue <= 0.05,
        "small": "too small" in str(found),
        "warned": is_warned,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1500)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--out", help="a file for each study's outcome")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.studies)
    results = pd.DataFrame(joblib.Parallel(args.jobs)(map(joblib.delayed(study), seeds)), seeds)
    if args.out:
        results.to_csv(args.out)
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
