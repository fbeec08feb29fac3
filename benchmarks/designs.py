"""False findings, power and sizes of fit_model and compare_to_controls, on real responses."""

import numpy as np
import pandas as pd
from common import QUICK, print_table, repeat, start, study_parser
from planted import read_pool

import mne_sta


def fit(pool, data, table, formula, rng):
    options = {"subject": "id", "n_permutations": 499, "rng": rng, **QUICK}
    return mne_sta.fit_model(pool.estimates(data), table, formula, pool.metric(), **options)


def two_by_two(pool, first, second, sizes, rng):
    table = pd.DataFrame({"id": [*range(sum(sizes))] * 2})
    table["group"] = [*np.repeat(["control", "patient"], sizes)] * 2
    table["task"] = np.repeat(["first", "second"], sum(sizes))
    return fit(pool, np.concatenate([first, second]), table, "group * task", rng)


def mixed(rng, sizes=(20, 20), group=None, task=None, cell=None):
    """Give each person's response to both tasks, each time with other real noise."""
    pool = read_pool("flanker")
    people = pool.responses[rng.permutation(len(pool.responses))[: sum(sizes)]]
    patients = np.arange(sum(sizes)) >= sizes[0]
    people[patients] = group(pool, people[patients]) if group else people[patients]
    second = task(pool, people) if task else people.copy()
    second[patients] = cell(pool, second[patients]) if cell else second[patients]
    data = [one + pool.draw_noise(rng, sum(sizes)) / 2**0.5 for one in (people, second)]
    return two_by_two(pool, *data, sizes, rng)


def ageing(rng):
    pool = read_pool("flanker")
    people = pool.responses[rng.permutation(len(pool.responses))[:40]]
    table = pd.DataFrame({"id": range(40), "age": rng.uniform(20, 80, 40), "group": [*"ab"] * 20})
    lags = 6e-4 * (table["age"] - 50)
    data = np.array([pool.delayed(one, lag) for one, lag in zip(people, lags, strict=True)])
    return fit(pool, data, table, "group + age", rng)


def strong(pool, x):
    return pool.scaled(pool.delayed(x, 0.025), 0.7)


def late(pool, x):
    return pool.scaled(pool.delayed(x, 0.03 * pool.late), 0.7, late=True)


def twelve_ms(pool, x):
    return pool.delayed(x, 0.012)


# The study, its null terms, and the term with a planted delay.
MODELS = {
    "Group and task each 25 ms later and × 0.7": (
        lambda rng: mixed(rng, group=strong, task=strong),
        ["group:task"],
        None,
    ),
    "Group's late waves 30 ms later and × 0.7": (
        lambda rng: mixed(rng, group=late),
        ["task", "group:task"],
        None,
    ),
    "One cell 12 ms later": (lambda rng: mixed(rng, cell=twelve_ms), [], "group:task"),
    "0.6 ms later a year, ages 20 to 80": (ageing, ["group"], "age"),
}
# What is done to the person, given noise as large as their own.
CASES = {
    "Healthy": lambda pool, x, noise: x,
    "Four times the trials": None,
    "A quarter of the trials": lambda pool, x, noise: x + 3**0.5 * noise,
    **{
        f"{lag} ms later": lambda pool, x, noise, lag=lag: pool.delayed(x, lag / 1000)
        for lag in (50, 70)
    },
    "× 0.3": lambda pool, x, noise: pool.scaled(x, 0.3),
}


def model_study(index, seed):
    make, nulls, planted = list(MODELS.values())[index]
    found = make(start(index, seed))
    result = {term: found[term].pvalue <= 0.05 for term in nulls}
    if planted:
        rows = found[planted].components.query("effect == 'latency'")
        result |= {"named": rows["named"].any(), "size": 1000 * rows["estimate"].iloc[0]}
    return result


def case_study(index, seed):
    rng = start(index, seed)
    change, pool = list(CASES.values())[index], read_pool("flanker")
    person = seed % len(pool.responses)
    others = rng.permutation(np.delete(np.arange(len(pool.responses)), person))
    usual, changed = pool.responses[others[:30]], pool.responses[person]
    if change is None:  # noise can only be added, so it is the controls who have fewer trials
        usual = usual + 1.5**0.5 * pool.noise[others[-30:]]
    else:
        changed = change(pool, changed, pool.noise[others[-1]] / 2**0.5)
    *controls, own = pool.estimates(np.vstack([usual, changed[None]]))
    found = mne_sta.compare_to_controls(own, controls, pool.metric(), **QUICK)
    named = set(found.components.query("named")["effect"])
    return {"Flagged": found.pvalue <= 0.05} | {
        f"Named {effect}": effect in named for effect in ("latency", "amplitude", "topography")
    }


def main():
    parser = study_parser(__doc__, 142)
    parser.add_argument("--models", type=int, nargs="*", default=range(len(MODELS)))
    parser.add_argument("--cases", type=int, nargs="*", default=range(len(CASES)))
    args = parser.parse_args()
    models, cases = [], []
    for index in args.models:
        name, (_, nulls, planted) = list(MODELS.items())[index]
        results = repeat(model_study, [index], args)[0]
        rates = ", ".join(f"{term} {100 * results[term].mean():.1f}" for term in nulls)
        power = (
            planted and f"{100 * results['named'].mean():.1f}, at {results['size'].median():.3g} ms"
        )
        models.append({"Study": name, "Null terms rejected": rates, "Delay named": power or ""})
        print(models[-1], flush=True)
    for index in args.cases:
        rates = repeat(case_study, [index], args)[0].mean().map(lambda share: f"{100 * share:.1f}")
        cases.append({"Person": list(CASES)[index], **rates})
        print(cases[-1], flush=True)
    print(f"\nPercentage of {args.studies} studies")
    for table in filter(None, [models, cases]):
        print_table(table)


if __name__ == "__main__":
    # Workers can import the module, and so keep the data between studies.
    from designs import main as run

    run()
