"""What the matrix by region shows in planted MEG studies, and how long it takes.

Each part can be run alone: "power", "hard", "others", "subtypes". A number after it is the
count of studies in each row.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
from common import neighbour_accuracy, print_machine, print_table, timed, warm_up
from meg import geometry
from meg import meg_study as meg
from planted import read_pool
from scipy.spatial.distance import pdist, squareform

import mne_sta
from mne_sta.cohort.options import Options
from mne_sta.components.regional_cohort import prepare_regions
from mne_sta.dissimilarity import solve_regions
from mne_sta.stats.embedding import embed

GROUPS = np.repeat([0, 1], 20)
POOL, N_PEAKS = 400, 8


def rows_of(right, left):
    return {
        "25 trials against 80": {"nave": 25},
        "One source 20 ms later": {"changes": [meg.Change(right, delay=0.02)]},
        "One source moved by 13 mm": {"changes": [meg.Change(right, move=(0, -15, 0))]},
        "One source halved": {"changes": [meg.Change(left, gain=0.5)]},
    }


ROWS = rows_of("right auditory", "left auditory")


def metric():
    return geometry("dSPM")[0]


def draw_pool(paradigm, count, seed, **planted):
    """Draw the same people for every row, so that two pools do not differ by chance."""
    people = np.random.default_rng(0).integers(2**31, size=count)
    return meg.draw(paradigm, count, np.random.default_rng(seed), people=people, **planted)


def sparse(stc):
    """Keep the few strongest peaks of the map with their time courses, as a sparse solver does."""
    power = (stc.data**2).sum(axis=1)
    peaks = [node for node in np.argsort(-power) if power[node] >= power[neighbours()[node]].max()]
    kept = stc.copy()
    kept.data[np.setdiff1d(np.arange(len(power)), peaks[:N_PEAKS])] = 0
    return kept


@cache
def neighbours():
    return [np.flatnonzero(row < 0.02) for row in metric().distances]


def studies(controls, patients, count):
    """Yield 20 controls and 20 other people as patients."""
    for seed in range(count):
        chosen = np.random.default_rng(seed).permutation(len(controls))[:40]
        yield [controls[k] for k in chosen[:20]] + [patients[k] for k in chosen[20:]]


def matrices(stcs, space):
    """Return each method's matrix on the same cleaned frames. The first is the default's."""
    cohorts = prepare_regions(stcs, space, Options(n_jobs=1), "auto")[1].own

    def solve(**changes):
        own = {k: replace(x, options=replace(x.options, **changes)) for k, x in cohorts.items()}
        return solve_regions(own, None, Options())[0].data

    flat = np.hstack([np.reshape(one.frames, (len(stcs), -1)) for one in cohorts.values()])
    return {
        "STA": solve(),
        "STA, gamma=5": solve(gamma=5.0, epsilon=1.25),
        "Euclidean soft-DTW": solve(cost="sqeuclidean"),
        "Euclidean": squareform(pdist(flat, "sqeuclidean")),
        # What STA becomes if no mass may move, in space or in time.
        "Euclidean, of roots": squareform(pdist(np.sqrt(flat), "sqeuclidean")),
    }


def found(controls, patients, count, space):
    """Return how often PERMANOVA gives p <= 0.05 with each method."""
    hits = {}
    for stcs in studies(controls, patients, count):
        for name, d in matrices(stcs, space).items():
            test = mne_sta.stats.permanova(d, GROUPS, n_permutations=499, rng=0)
            hits.setdefault(name, []).append(test.pvalue <= 0.05)
    return {name: f"{np.mean(own):.0%}" for name, own in hits.items()}


def table(title, count, paradigm=meg.AUDITORY, rows=ROWS, form=lambda stc: stc, **everyone):
    size = min(POOL, 4 * max(count, 10))
    controls, lines = [*map(form, draw_pool(paradigm, size, 0, **everyone))], []
    for seed, (name, planted) in enumerate(rows.items(), 1):
        patients = [*map(form, draw_pool(paradigm, size, seed, **planted, **everyone))]
        lines.append(
            {f"{title}, {count} studies": name, **found(controls, patients, count, metric())}
        )
    print_table(lines)


def power(count=100):
    table("Auditory dSPM", count)


def hard(count=40):
    table("Sparse", count, form=sparse)
    table("Twice the scatter", count, scatter=0.014)


def others(count=40):
    """Try four weaker sources, and real EEG."""
    table("Auditory dSPM", count, rows={"8 trials against 80": {"nave": 8}})
    table("Visual dSPM", count, meg.VISUAL, rows_of("right MT", "left MT"))
    pool = read_pool("flanker")
    data, noise = pool.responses, pool.draw_noise(np.random.default_rng(0), len(pool.responses))
    # A difference of two averages has twice the noise power of one, which triples it.
    rows = {"A third of the trials": data + noise, "40 ms later": pool.delayed(data, 0.04)}
    controls, title = pool.estimates(data, -0.2), f"Flanker EEG, {count} studies"
    print_table(
        [
            {title: name, **found(controls, pool.estimates(own, -0.2), count, pool.metric())}
            for name, own in rows.items()
        ]
    )


def subtypes(count=20, n_whole=1):
    """Tell 20 patients whose left source is 30 ms later from 20 whose right one is."""
    warm_up()
    left, right = (
        draw_pool(meg.AUDITORY, 120, k, changes=[meg.Change(one.name, delay=0.03)])
        for k, one in enumerate(meg.AUDITORY)
    )
    scores = {"auto": [], None: []}
    for k, stcs in enumerate(studies(left, right, count)):
        for regions in ["auto", None][: 1 + (k < n_whole)]:
            call = {"regions": regions, "n_jobs": 1}
            d, run = timed(mne_sta.compute_dissimilarity, stcs, metric(), **call)
            plane = squareform(pdist(embed(d.data, "mds", 0)[0]))
            scores[regions].append(
                [*(neighbour_accuracy(x, GROUPS, 5) for x in (d.data, plane)), *run]
            )
    rows = {
        "Whole cortex": scores[None],
        "By region, the same studies": scores["auto"][:n_whole],
        "By region": scores["auto"],
    }
    print_table(
        [
            {
                "Matrix": name,
                "Studies": len(own),
                "5 nearest neighbours": f"{np.mean(own, axis=0)[0]:.0%}",
                "The same in the embedding": f"{np.mean(own, axis=0)[1]:.0%}",
                "Clock": f"{np.mean(own, axis=0)[2]:.2f} s",
                "CPU": f"{np.mean(own, axis=0)[3]:.2f} s",
            }
            for name, own in rows.items()
        ]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_machine()
    parts = {part.__name__: part for part in (power, hard, others, subtypes)}
    for name in sys.argv[1:2] or parts:
        parts[name](*map(int, sys.argv[2:]))
