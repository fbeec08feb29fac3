"""False findings, power and sizes of compare_groups on real EEG with a planted truth.

Each study draws people anew from the flanker data, changes the second group, and is also
given to MNE's cluster test. It needs MNE 1.13 or later.
"""

import mne
import numpy as np
import pandas as pd
from common import QUICK, print_table, repeat, start, study_parser
from planted import read_pool

import mne_sta
from mne_sta.simulation.planting import plant_gain


def gain(factor, late=False):
    return lambda pool, x, noise: pool.scaled(x, factor, late)


def delay(lag, late=False):
    return lambda pool, x, noise: pool.delayed(x, lag * (pool.late if late else 1))


def turn(degrees):
    return lambda pool, x, noise: pool.turned(x, degrees)


def gain_in_same_noise(factor, late=False):
    """Change the response alone, by putting back about the noise that a gain takes away."""
    return lambda pool, x, noise: pool.scaled(x, factor, late, noise / 2**0.5)


def on_right(change):
    """Confine a change to the right posterior channels, and restore the average reference."""

    def confined(pool, x, noise):
        right, forward = pool.positions[:, 0] > 0.01, pool.positions[:, 1]
        own = np.where((right & (forward < np.median(forward)))[:, None], change(pool, x, noise), x)
        return own - own.mean(axis=1, keepdims=True)

    return confined


def later_and_weaker(pool, x, noise):
    return pool.scaled(pool.delayed(x, 0.02), 0.5)


def unchanged(pool, x, noise):
    return x


def fewer_trials(pool, x, noise):
    return x + 3 * noise


def drifts(pool, x, noise):
    return x + 4 * pool.drifts(noise)


def added_wave(pool, x, noise):
    # The noise stands in for a seed, so that each study gets a wave of its own.
    rng = np.random.default_rng(abs(int(1e6 * noise[0, 0, -1])))
    time, width = rng.uniform(0.15, 0.65), rng.uniform(0.02, 0.05)
    return pool.with_wave(x, rng.choice([-0.5, 0.5]), time, width, rng)


def missing_wave(pool, x, noise):
    strength = np.linalg.norm(pool.responses.mean(axis=0), axis=0) * (1 - pool.late) ** 4
    peak = pool.times[strength.argmax()]
    return pool.plant(plant_gain, x, 0, window=(peak - 0.013, peak + 0.013), edge=0.038)


NULLS = [
    {"name": name, "change": change, "sizes": sizes, "on_sources": on_sources}
    for on_sources in (False, True)
    for sizes in ((20, 20), (30, 10))
    for name, change in (("Nothing", unchanged), ("Fewer trials", fewer_trials), ("Drifts", drifts))
    if sizes == (20, 20) or change is not unchanged
]
BETWEEN = [
    {"name": name, "change": change, "cause": cause}
    for name, change, cause in [
        ("10 ms later", delay(0.01), "latency"),
        ("20 ms later", delay(0.02), "latency"),
        ("Late waves 40 ms later", delay(0.04, late=True), "latency"),
        ("× 0.7", gain(0.7), "amplitude"),
        ("× 0.7, noise unscaled", gain_in_same_noise(0.7), "amplitude"),
        ("Late waves × 0.6", gain(0.6, late=True), "amplitude"),
        ("Late waves × 0.6, noise unscaled", gain_in_same_noise(0.6, late=True), "amplitude"),
        ("Turned by 15°", turn(15), "topography"),
    ]
] + [
    {"name": "20 ms later and × 0.5", "change": later_and_weaker, "cause": "latency amplitude"},
    {
        "name": "Right posterior × 0.5",
        "change": on_right(gain(0.5)),
        "cause": "amplitude",
        "hemi": "rh",
    },
    {
        "name": "Right posterior 25 ms later",
        "change": on_right(delay(0.025)),
        "cause": "latency",
        "hemi": "rh",
    },
]
PAIRED = [
    {"name": name, "change": change, "cause": cause, "on_sources": on_sources, "paired": True}
    for name, change, cause, on_sources in [
        ("Fewer trials", lambda pool, x, noise: x + 1.2 * noise, None, False),
        ("8 ms later", delay(0.008), "latency", False),
        ("Late waves 20 ms later", delay(0.02, late=True), "latency", False),
        ("Late waves × 0.7", gain(0.7, late=True), "amplitude", False),
        ("Turned by 10°", turn(10), "topography", False),
        ("A wave added", added_wave, None, False),
        ("An early wave missing", missing_wave, None, False),
        ("Late waves 20 ms later", delay(0.02, late=True), "latency", True),
        ("Late waves × 0.7", gain(0.7, late=True), "amplitude", True),
    ]
]
TABLES = {"null": NULLS, "between": BETWEEN, "paired": PAIRED}


def draw(pool, rng, change, sizes=(20, 20), paired=False, **_):
    """Return the first group's responses and then the second's."""
    if paired:
        people = pool.responses[rng.permutation(len(pool.responses))[:30]]
        first, second, more = (pool.draw_noise(rng, 30) for _ in range(3))
        return people + first / 2**0.5, change(pool, people, more) + second / 2**0.5
    order = rng.permutation(len(pool.responses))
    sizes = np.minimum(sizes, np.multiply(sizes, len(order)) // sum(sizes))
    first, second, rest = np.split(order, np.cumsum(sizes))
    noise = pool.noise[np.concatenate([rest, first])[: len(second)]]
    return pool.responses[first], change(pool, pool.responses[second], noise)


def cluster_pvalue(pool, first, second, rng, tmin):
    data = [one[..., pool.span(tmin)].transpose(0, 2, 1) for one in (first, second)]
    options = {"adjacency": pool.adjacency, "n_permutations": 100, "buffer_size": None, "rng": rng}
    return min(mne.stats.spatio_temporal_cluster_test(data, **options)[2], default=1.0)


def study(key, seed):
    pool_name, table, index, with_clusters = key
    pool, row = read_pool(pool_name), TABLES[table][index]
    rng = start(list(TABLES).index(table), index, seed)
    first, second = draw(pool, rng, **row)
    tmin, paired = -0.2 if row["change"] is drifts else 0.0, row.get("paired", False)
    on_sources = row.get("on_sources", False)
    table = pd.DataFrame({"group": ["first"] * len(first) + ["second"] * len(second)})
    table["id"] = [*range(len(first))] * 2 if paired else range(len(table))
    # The same test as that of compare_groups.
    found = mne_sta.fit_model(
        pool.estimates(np.concatenate([first, second]), tmin, on_sources),
        table,
        "group",
        pool.metric(on_sources),
        subject="id",
        n_permutations=499,
        rng=rng,
        **QUICK,
    )["group"]
    components = found.components
    named = components[components["named"]]
    causes = (row.get("cause") or "").split()
    if "hemi" in row:
        components = components[components["hemi"] == row["hemi"]].sort_values("y", kind="stable")
    right = named[named["effect"].isin(causes) & named.index.isin(components.index)]
    result = {
        "any": found.pvalue <= 0.05,
        "right": len(right) > 0 and set(right["effect"]) == set(causes),
        "wrong": len(right) < len(named),
        "delay": (named["effect"] == "latency").any(),
        "periods": len(found.periods) > 0,
        "size": np.nan,
        "gain": components["estimate"].iloc[1],
    }
    # Taken from the named rows alone, a size would be inflated by their selection.
    waves = components[components["effect"].isin(causes[:1])]
    is_late = row["name"].startswith("Late")
    if len(waves):
        late = waves[(waves["window"] != "whole") & (waves["tmax"] > pool.ramp[1] + 0.1)]
        result["size"] = (late if is_late else waves)["estimate"].head(1).mean()
    if with_clusters and not on_sources:
        result["cluster"] = cluster_pvalue(pool, first, second, rng, tmin) <= 0.05
    return result


def describe(table, row, results):
    def percent(column):
        return f"{100 * results[column].mean():.1f}" if column in results else ""

    line = {"Planted": row["name"]}
    if table != "between":
        line["Data"] = "Magnitudes" if row.get("on_sources") else "Sensors"
    if table == "null":
        line["People"] = "{} + {}".format(*row["sizes"])
    if table != "paired":
        line["Cluster test"] = percent("cluster")
    line["pvalue"] = percent("any")
    if table == "null":
        return line | {"Amplitude": f"{results['gain'].median():.3f}"}
    cause, size = row["cause"], results["size"].median()
    line |= {
        "Right cause": percent("right") * bool(cause),
        "Wrong cause": percent("wrong") * bool(cause),
    }
    if table == "paired":
        line |= {"A delay named": percent("delay"), "periods": percent("periods")}
    units = {"latency": f"{1e3 * size:.1f} ms", "amplitude": f"× {size:.2f}", None: ""}
    return line | {"Size": units.get(cause and cause.split()[0], f"{1e3 * size:.0f} mm")}


def main():
    parser = study_parser(__doc__, 100)
    parser.add_argument("--tables", nargs="*", default=list(TABLES), choices=list(TABLES))
    parser.add_argument("--rows", type=int, nargs="*", help="by number; default: all")
    parser.add_argument("--pool", default="flanker", choices=["flanker", "oddball"])
    parser.add_argument("--no-clusters", action="store_true", help="leave MNE's test out")
    args = parser.parse_args()
    for table in args.tables:
        rows = args.rows or range(len(TABLES[table]))
        with_clusters = table != "paired" and not args.no_clusters
        results = repeat(study, [(args.pool, table, k, with_clusters) for k in rows], args)
        print(f"\nPercentage of {args.studies} studies: {table}")
        print_table(
            [describe(table, TABLES[table][k], x) for k, x in zip(rows, results, strict=True)]
        )


if __name__ == "__main__":
    # Workers can import the module, and so keep the data between studies.
    from waves import main as run

    run()
