"""Which source's wave is later, weaker or elsewhere, in MEG studies with a planted truth.

Beside compare_groups stand MNE's cluster test, and an informed test: one uncorrected t-test
that is told the source, the window and the effect.
"""

import sys
import zlib
from functools import cache, lru_cache

import mne
import numpy as np
from common import QUICK, print_table, pvalue_of, repeat, shared, start, study_parser
from scipy import stats

import mne_sta
from mne_sta.stats.design import Design
from mne_sta.stats.inference.plain import group_model

sys.path.insert(0, str(shared("meg_study.py").parent))
import meg_study
from meg_study import AUDITORY, TIMES, VISUAL, Change

MOVE = (0, -15, 0)
KINDS = {"dSPM": "Magnitudes", "signed": "Signed", "sensors": "306 sensors"}
RIGHT_M100 = Change("right auditory", "M100", delay=0.011)
# The paradigm, the change, and the kind of data.
PLANTED = {
    "Right M100 11 ms later": (AUDITORY, RIGHT_M100, "dSPM"),
    "Both M100 11 ms later": (AUDITORY, Change(None, "M100", delay=0.011), "dSPM"),
    "Left M100 × 0.6": (AUDITORY, Change("left auditory", "M100", gain=0.6), "dSPM"),
    "Right source moved 13 mm": (AUDITORY, Change("right auditory", move=MOVE), "dSPM"),
    "Both MT 20 ms later": (VISUAL, Change(None, "M160", delay=0.02), "dSPM"),
    "Left MT × 0.5": (VISUAL, Change("left MT", "M160", gain=0.5), "dSPM"),
    "Right M100 11 ms later, signed": (AUDITORY, RIGHT_M100, "signed"),
    "Right M100 11 ms later, sensors": (AUDITORY, RIGHT_M100, "sensors"),
}
NULLS = [
    (kind, sizes, nave) for kind in KINDS for sizes in ((20, 20), (30, 10)) for nave in (80, 25)
]


@cache
def geometry(kind):
    """Return the metric, and the adjacency of what the cluster test is given."""
    if kind == "sensors":
        info = meg_study.draw(AUDITORY, 1, np.random.default_rng(0), kind=kind)[0].info
        mags = mne.pick_info(info, mne.pick_types(info, meg="mag"))
        return mne_sta.compute_ground_metric(info), mne.channels.find_ch_adjacency(mags, "mag")[0]
    src = mne_sta.datasets.template_src("ico3")
    return mne_sta.compute_ground_metric(src), mne.spatial_src_adjacency(src)


def analyse(groups, kind, rng):
    """Run the test of compare_groups."""
    table = {"group": np.repeat(["control", "patient"], [len(group) for group in groups])}
    options = {"n_permutations": 999, "rng": rng, **QUICK}
    return mne_sta.fit_model(sum(groups, []), table, "group", geometry(kind)[0], **options)["group"]


def cluster_pvalue(groups, kind, rng):
    """Test every other sample after the stimulus; of sensors, the magnetometers."""
    data = [
        np.array([(x.get_data("mag") if kind == "sensors" else x.data).T for x in group])
        for group in groups
    ]
    options = {"adjacency": geometry(kind)[1], "n_permutations": 60, "buffer_size": None}
    found = mne.stats.spatio_temporal_cluster_test(
        [one[:, TIMES >= 0][:, ::2] for one in data], rng=rng, **options
    )
    return min(found[2], default=1.0)


def truth_of(paradigm, change):
    """Return the effect, its size, the changed sources and the wave's peak time."""
    waves = {
        source: [wave for wave in source.waves if change.wave in (None, wave.name)]
        for source in paradigm
        if change.source in (None, source.name)
    }
    sources = [source for source in waves if waves[source]]
    peak = max(waves[sources[0]], key=lambda wave: abs(wave.moment)).peak
    if change.delay:
        return "latency", change.delay, sources, peak
    if change.gain != 1:
        return "amplitude", change.gain, sources, peak
    step = meg_study.centre_of(sources[0], MOVE) - meg_study.centre_of(sources[0])
    return "topography", np.linalg.norm(step), sources, peak


def informed_pvalue(groups, effect, sources, peak):
    """Test the peak's time, the mean or the peak's place, within 20 mm of the true sources."""
    src = geometry("dSPM")[0].src
    positions = np.vstack([part["rr"][part["vertno"]] for part in src])
    inside, centres = np.abs(TIMES - peak) < 0.035, {x: meg_study.centre_of(x) for x in sources}

    def score(stc, source):
        near = np.linalg.norm(positions - centres[source], axis=1) < 0.02
        data = np.abs(stc.data[near][:, inside])
        if effect == "latency":
            return TIMES[inside][data.mean(axis=0).argmax()]
        return data.mean() if effect == "amplitude" else positions[near][data.mean(1).argmax(), 1]

    scores = [[np.mean([score(stc, x) for x in sources]) for stc in group] for group in groups]
    return stats.ttest_ind(*scores, equal_var=False).pvalue


@lru_cache(8)
def people(paradigm, kind, seed, count, nave=80, change=None):
    """Draw a group. The rows of one seed share their controls."""
    rng = start(1, seed, count, nave, zlib.crc32(repr((paradigm, kind, change)).encode()))
    return meg_study.draw(
        paradigm, count, rng, kind=kind, nave=nave, changes=[change] * bool(change)
    )


def planted_study(row, seed):
    (index, n_clustered), rng = row, start(2, seed)
    paradigm, change, kind = list(PLANTED.values())[index]
    groups = [people(paradigm, kind, seed, 20), people(paradigm, kind, seed, 20, change=change)]
    found, (effect, size, sources, peak) = analyse(groups, kind, rng), truth_of(paradigm, change)
    rows = found.components
    gaps = np.full(len(rows), np.inf)
    for centre in map(meg_study.centre_of, sources):
        gap = np.linalg.norm(rows[["x", "y", "z"]] - centre, axis=1) * (kind != "sensors")
        gaps = np.where(rows["hemi"] == ("lh", "rh")[int(centre[0] > 0)], np.fmin(gaps, gap), gaps)
    is_right = (gaps < 0.03) & (rows["effect"] == effect)
    if change.wave:
        is_right &= (rows["tmin"] <= peak + change.delay / 2) & (peak <= rows["tmax"])
    result = {
        "pvalue": found.pvalue <= 0.05,
        "right": (is_right & rows["named"]).any(),
        "wrong": (~is_right & rows["named"]).any() or found.periods["named"].any(),
    }
    # The size is taken whether or not the row is named, since selection would inflate it.
    spans = rows["tmax"] - rows["tmin"]
    own = rows[is_right].assign(key=(gaps + (spans if change.wave else -spans) / 10)[is_right])
    for row in own.dropna(subset="estimate").nsmallest(1, "key").itertuples():
        result |= {"size": row.estimate, "covers": row.ci_low <= size <= row.ci_high}
    if kind != "sensors":
        result["informed"] = informed_pvalue(groups, effect, sources, peak) <= 0.05
    if seed % 100 < n_clustered:
        result["cluster"] = cluster_pvalue(groups, kind, rng) <= 0.05
    return result


def null_study(row, seed):
    (index, n_clustered), rng = row, start(3, seed)
    (kind, sizes, nave), paradigm = NULLS[index], (AUDITORY, VISUAL)[seed % 2]
    groups = [
        people(paradigm, kind, seed, 30)[: sizes[0]],
        people(paradigm, kind, seed, 20, nave)[: sizes[1]],
    ]
    design = Design([*map(str, range(40))], np.repeat([0, 1], sizes), None, None)
    pvalue = pvalue_of(sum(groups, []), geometry(kind)[0], group_model(design, 499, rng))
    if seed % 100 >= n_clustered:
        return {"pvalue": pvalue <= 0.05}
    return {"pvalue": pvalue <= 0.05, "cluster": cluster_pvalue(groups, kind, rng) <= 0.05}


def percent(results, column):
    return f"{100 * results[column].astype(float).mean():.0f}" if column in results else ""


def describe_planted(index, results):
    name, (paradigm, change, _) = list(PLANTED.items())[index]
    effect, size = truth_of(paradigm, change)[0], results["size"].median()
    units = {"latency": f"{1e3 * size:.1f} ms", "amplitude": f"× {size:.2f}"}
    columns = {
        "Cluster test": "cluster",
        "Informed test": "informed",
        "`pvalue`": "pvalue",
        "Cause and place named": "right",
        "Anything else named": "wrong",
        "Interval covers": "covers",
    }
    line = {"Planted": name} | {title: percent(results, key) for title, key in columns.items()}
    return line | {"Median size": units.get(effect, f"{1e3 * size:.1f} mm")}


def describe_null(index, results):
    kind, sizes, nave = NULLS[index]
    line = {"Data": KINDS[kind], "People": "{} + {}".format(*sizes), "Trials": f"80, {nave}"}
    return line | {
        "Cluster test": percent(results, "cluster"),
        "`pvalue`": percent(results, "pvalue"),
    }


def main():
    parser = study_parser(__doc__, 100)
    parser.add_argument("--clusters", type=int, default=100, help="%% that MNE's slow test gets")
    parser.add_argument("--planted", type=int, nargs="*", default=range(len(PLANTED)))
    parser.add_argument("--nulls", type=int, nargs="*", default=range(len(NULLS)))
    args = parser.parse_args()
    for study, describe, rows in (
        (planted_study, describe_planted, args.planted),
        (null_study, describe_null, args.nulls),
    ):
        if rows:
            results = repeat(study, [(index, args.clusters) for index in rows], args)
            print(f"\nPercentage of {args.studies} studies")
            print_table([describe(*one) for one in zip(rows, results, strict=True)])


if __name__ == "__main__":
    # Workers can import the module, and so keep the heads between studies.
    from meg import main as run

    run()
