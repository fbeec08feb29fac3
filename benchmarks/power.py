"""The power that pilots of 20 predict, against the power measured in new studies.

EEG: people are drawn from the 142 of the flanker study, and the patients' recordings are changed,
with real noise put back after a loss. MEG: people are drawn by ``meg_study.py``, which changes a
source's wave before there is any field, noise or inverse; the pilot has only its dSPM estimates.
"""

import argparse
import sys
import time
import warnings
from functools import cache

import joblib
import numpy as np
import pandas as pd
from common import QUICK, print_table, pvalue_of, shared
from planted import read_erp, read_pool

import mne_sta
from mne_sta.simulation.planting import plant_delay, plant_gain
from mne_sta.stats.design import Design
from mne_sta.stats.inference.plain import group_model

N_PILOT, N_PEOPLE = 20, (10, 20, 40)
N_DRAWN = 240
M100 = {"window": (0.07, 0.135)}
# What the pilot is asked and, for MEG, the source whose M100 truly changes.
CASES = {
    "EEG, 12 ms later": ({"delay": 0.012}, None),
    "EEG, × 0.7": ({"gain": 0.7}, None),
    "MEG, right M100 11 ms later": ({"delay": 0.011, "region": "rh", **M100}, "right auditory"),
    "MEG, left M100 × 0.6": ({"gain": 0.6, "region": "lh", **M100}, "left auditory"),
    "EEG, paired, 6 ms later": ({"delay": 0.006}, None),
}


@cache
def meg_pool(case=None):
    """Return the controls, or the patients of a case."""
    sys.path.insert(0, str(shared("meg_study.py").parent))
    import meg_study

    changes, seed = [], 0
    if case:
        asked, source = CASES[case]
        size = {name: asked[name] for name in ("delay", "gain") if name in asked}
        changes, seed = [meg_study.Change(source, "M100", **size)], list(CASES).index(case)
    return meg_study.draw(meg_study.AUDITORY, N_DRAWN, np.random.default_rng(seed), changes=changes)


@cache
def metric_of(case):
    if case.startswith("EEG"):
        return read_pool("flanker").metric()
    return mne_sta.compute_ground_metric(mne_sta.datasets.template_src("ico3"))


def draw(case, n_controls, n_patients, rng):
    """Return the controls and then the patients."""
    if case.startswith("MEG"):
        pools = [(meg_pool(), n_controls)] + ([(meg_pool(case), n_patients)] if n_patients else [])
        return [pool[k] for pool, count in pools for k in rng.permutation(N_DRAWN)[:count]]
    pool, asked = read_pool("flanker"), CASES[case][0]
    people = rng.permutation(len(pool.responses))[: n_controls + n_patients]
    data = pool.responses[people]
    if "paired" in case:
        # Each person's two conditions in a random order, so that they do not differ on average.
        own, first = people[:n_controls], rng.integers(2, size=n_controls)
        data = read_erp("flanker")[0]["data"][np.tile(own, 2), np.append(first, 1 - first)]
    if n_patients:
        patients = pool.delayed(data[n_controls:], asked.get("delay", 0))
        noise = pool.draw_noise(rng, n_patients)
        data[n_controls:] = pool.scaled(patients, asked.get("gain", 1), noise=noise)
    return pool.estimates(data, -0.2)


def study(case, count, seed):
    """Return the p-value of compare_groups in a new study."""
    rng = np.random.default_rng([0, count, seed])
    stcs, people = draw(case, count, count, rng), [*range(count)] * 2 if "paired" in case else None
    design = Design([*map(str, range(2 * count))], np.repeat([0, 1], count), people, None)
    return pvalue_of(stcs, metric_of(case), group_model(design, 499, rng))


def after_nothing(seed):
    """Plant what a null result says it could have found, in a new study of the same size."""
    pool, rng = read_pool("flanker"), np.random.default_rng([3, seed])
    table, options = {"group": ["a"] * 20 + ["b"] * 20}, {"n_permutations": 499, **QUICK}

    def test(change):
        data = pool.responses[rng.permutation(len(pool.responses))[:40]]
        stcs = pool.estimates(np.concatenate([data[:20], change(data[20:])]), -0.2)
        return mne_sta.fit_model(stcs, table, "group", pool.metric(), rng=rng, **options)["group"]

    null = test(lambda data: data)
    least, found = null.method["detectable"], {"nothing": null.pvalue <= 0.05}
    if not least:
        return found
    row = null.components[null.components["window"] == least["window"]].iloc[0]
    own = {"window": (row["tmin"], row["tmax"])}
    if delay := least["delay"]:
        later = test(lambda x: pool.plant(plant_delay, x, delay, **own))
        found["its delay"] = later.pvalue <= 0.05
    if loss := least["loss"]:
        noise = pool.draw_noise(rng, 20).mT
        weaker = test(lambda x: pool.plant(plant_gain, x, 1 - loss, noise=noise, **own))
        found["its loss"] = weaker.pvalue <= 0.05
    return found


def predict(case, seed, **changed):
    rng = np.random.default_rng([1, seed])
    options = {**CASES[case][0], "n_people": N_PEOPLE, "rng": rng, **QUICK, **changed}
    options["paired"] = [*range(N_PILOT)] * 2 if "paired" in case else None
    return mne_sta.estimate_power(draw(case, N_PILOT, 0, rng), metric_of(case), **options).table


def accuracy(cases, n_studies, n_pilots, memory):
    rows, tables = [], []
    for case in cases:
        predicted = pd.concat([memory.cache(predict)(case, seed) for seed in range(n_pilots)])
        for count, own in predicted.groupby("n_people"):
            pvalues = [memory.cache(study)(case, count, seed) for seed in range(n_studies)]
            measured = np.mean(np.array(pvalues) <= 0.05)
            errors = (own["power"] - measured).abs()
            covers = own["ci_low"].le(measured) & own["ci_high"].ge(measured)
            tables.append(own.assign(error=errors, covers=covers, paired="paired" in case))
            rows.append(
                {
                    "change": case,
                    "people a group": count,
                    "measured": f"{measured:.0%}",
                    "median prediction": f"{own['power'].median():.0%}",
                    **summary(tables[-1]),
                }
            )
            print(rows[-1], flush=True)
    print(f"\n{n_pilots} pilots of {N_PILOT} for each change, and {n_studies} studies for each row")
    print_table(rows)
    kinds = pd.concat(tables).groupby(["paired", "effect"])
    print_table([{"paired": x, "effect": y, **summary(own)} for (x, y), own in kinds])


def summary(table):
    return {
        "median error": f"{100 * table['error'].median():.0f}",
        "interval covers": f"{table['covers'].mean():.0%}",
        "its median width": f"{100 * (table['ci_high'] - table['ci_low']).median():.0f}",
    }


def nothing_and_time(case):
    """Plant nothing, and time three sizes by four groups against a comparison of 20 and 20."""
    nothing = predict(case, 0, delay=0, gain=1)["power"]
    stcs, metric = draw(case, 20, 20, np.random.default_rng(2)), metric_of(case)
    start = time.process_time()
    mne_sta.fit_model(stcs, {"group": ["a"] * 20 + ["b"] * 20}, "group", metric, n_jobs=1)
    middle = time.process_time()
    sizes = {"delay": [0.005, 0.01], "gain": 0.7, "n_people": [10, 20, 30, 40]}
    mne_sta.estimate_power(stcs[:N_PILOT], metric, n_jobs=1, **sizes)
    seconds = time.process_time() - middle
    return {
        "data": case[:3],
        "no change": f"{nothing.min():.1%} to {nothing.max():.1%}",
        "a table of 3 by 4": f"{seconds:.1f} s",
        "in comparisons": f"{seconds / (middle - start):.1f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--pilots", type=int, default=40)
    parser.add_argument("--nulls", type=int, default=100)
    parser.add_argument("--cases", type=int, nargs="*", default=range(len(CASES)))
    parser.add_argument("--cache", help="a folder for the studies; empty it if the test changes")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = [list(CASES)[k] for k in args.cases]
    memory = joblib.Memory(args.cache, verbose=0)
    accuracy(cases, args.studies, args.pilots, memory)
    found = pd.DataFrame(map(memory.cache(after_nothing), range(args.nulls)))
    print_table([{x: f"found in {own.sum():.0f} of {own.count()}" for x, own in found.items()}])
    print_table([nothing_and_time(case) for case in list(CASES)[:4:2]])


if __name__ == "__main__":
    main()
