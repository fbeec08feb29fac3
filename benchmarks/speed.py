"""Time per frame pair beside POT's batched unbalanced Sinkhorn.

Each workload is two sets of distinct frames on 642 nodes. mne-sta is timed on all pairs,
from the cost matrix on. POT is timed on batches of 256, with the fewest iterations that
bring every pair of the batch within the promise. Its value is read from the dual
objective, which gets there soonest, and its self-terms are not counted against it.
"""

import argparse
import time
import warnings
from operator import attrgetter

import numpy as np
import ot
from common import allowance, best_time, eeg_cohort, print_machine, print_table, warm_up
from threadpoolctl import threadpool_limits

import mne_sta
from mne_sta.backends import geometry, solver
from mne_sta.backends.numba import packing, product
from mne_sta.utils.jit import jit

EPSILON, GAMMA, TOL, BATCH = 10 / 642, 1.0, 1e-3, 256
SIDE, N_BATCHES, SECONDS_PER_ROW = 640, 3, 20


def workloads():
    """Yield a name, frames, the cost, and the ratio to POT that is required."""
    rng = np.random.default_rng(0)
    template = mne_sta.compute_ground_metric(mne_sta.datasets.template_src(), hemi="lh").cost
    stcs = eeg_cohort(20)[0]
    eeg = np.zeros((sum(len(stc.times) for stc in stcs), 642))
    eeg[:, stcs[0].vertices[0]] = np.vstack([stc.lh_data.T for stc in stcs])
    yield "real EEG", eeg, template, 300

    stcs = mne_sta.simulate_visual_groups(16, noise=0.01, rng=rng)[0]
    yield "V1/MT in noise", np.vstack([stc.data.T for stc in stcs]), template, 300

    # The paper's frames repeat, most are the bare floor, and the rest peak in V1 or MT. Here
    # each has a peak, anywhere on the hemisphere, which is harder.
    heights = rng.uniform(1, 3, (2 * SIDE, 1)) * np.exp(-(rng.uniform(-2, 2, (2 * SIDE, 1)) ** 2))
    focal = heights * np.exp(-template[rng.integers(642, size=2 * SIDE)] / 0.01) + 1e-3
    yield "focal on a 1e-3 floor", focal, template, 50

    src = mne_sta.datasets.template_src()
    labels = list(mne_sta.datasets.visual_labels(src).values())
    options = {"noise": 0.01, "signed": True, "hemi": "lh", "rng": rng}
    stcs = [mne_sta.simulate_activation(src, labels[k % 2], **options) for k in range(64)]
    signed = np.vstack([stc.data.T for stc in stcs])
    yield "signed V1/MT in noise, one part", np.maximum(signed, 0), template, 50
    centred = np.maximum(eeg - eeg.mean(axis=1, keepdims=True), 0)
    yield "real EEG less its mean, one part", centred, template, 50


def two_sets(frames, side=SIDE):
    frames = frames[np.random.default_rng(0).permutation(len(frames))[: 2 * SIDE]]
    assert len(np.unique(frames, axis=0)) == len(frames)
    return [half[:side] for half in np.split(frames / frames.sum(axis=1).mean(), 2)]


def time_ours(x, y, cost, **options):
    """Return the seconds for a pair, and the values."""
    solver._solvers.clear()  # so that each run pays for its set-up
    start = time.perf_counter()
    values = mne_sta.core.sinkhorn_divergence(x, y, cost, epsilon=EPSILON, **options)
    return (time.perf_counter() - start) / values.size, values


def pot(x, y, cost, n_iterations):
    """Return log u and log v; POT needs masses above zero."""
    with warnings.catch_warnings(action="ignore"):
        log = ot.unbalanced.sinkhorn_unbalanced(
            *(x + 1e-100, y.T + 1e-100, cost, EPSILON, GAMMA),
            **{"reg_type": "entropy", "numItermax": n_iterations, "stopThr": 0, "log": True},
        )[1]
    return log["logu"], log["logv"]


def dual(x, y, kernel, u, v):
    """Return W less the terms that cancel in S, for a batch of scalings."""
    delta = EPSILON / GAMMA
    marginals = (x.T * u**-delta).sum(axis=0) + (y.T * v**-delta).sum(axis=0)
    return -GAMMA * marginals - EPSILON * (u * (kernel @ v)).sum(axis=0)


def textbook(x, y, kernel):
    """Yield the dual after each of the steps that POT takes."""
    omega, x, y = GAMMA / (GAMMA + EPSILON), x + 1e-100, y + 1e-100
    v = np.ones(y.T.shape)
    while True:
        u = (x.T / (kernel @ v)) ** omega
        v = (y.T / (kernel @ u)) ** omega
        yield dual(x, y, kernel, u, v)


def converged(x, y, kernel):
    previous = np.inf
    for values in textbook(x, y, kernel):
        if np.abs(values - previous).max() < 1e-10:
            return values
        previous = values


def prepare_pot(x, y, cost):
    """Return the exact divergences, and the iterations that each row's batch needs."""
    kernel = np.exp(-cost / EPSILON)
    own = np.add.outer(converged(x, x, kernel), converged(y, y, kernel)) / 2
    exact, counts = np.empty(own.shape), []
    for k, frame in enumerate(x[:, None]):
        target = converged(frame, y, kernel)
        exact[k] = target - own[k]
        allowed = allowance(exact[k], frame, y, GAMMA, TOL)[0]
        steps = enumerate(textbook(frame, y, kernel), 1)
        counts.append(next(n for n, found in steps if (abs(found - target) <= allowed).all()))
        scalings = np.exp(pot(frame[0], y, cost, counts[-1]))
        assert (abs(dual(frame, y, kernel, *scalings) - target) <= 1.001 * allowed).all()
    return exact, counts


def time_pot(x, y, cost, counts):
    start = time.perf_counter()
    for frame, count in zip(x, counts, strict=True):
        pot(frame, y, cost, count)
    return (time.perf_counter() - start) / (len(x) * len(y))


def compare(x, y, cost):
    """Time both in turns, so that a busy moment of the machine slows both."""
    few = x[:N_BATCHES], y[:BATCH]
    exact, counts = prepare_pot(*few, cost)
    times, deadline = [], time.perf_counter() + SECONDS_PER_ROW
    while time.perf_counter() < deadline:
        seconds, values = time_ours(x, y, cost)
        times.append((seconds, time_pot(*few, cost, counts)))
    ours, peer = np.median(times, axis=0)
    error = np.abs(values[:N_BATCHES, :BATCH] - exact)
    return {
        "mne-sta": f"{1e6 * ours:.1f} µs",
        "POT": f"{1e3 * peer:.1f} ms",
        "POT's iterations": f"{np.mean(counts):.0f}",
        "ratio": f"{peer / ours:.0f}×",
        "largest relative error": f"{np.max(error / np.abs(exact)):.1e}",
        "share of the promise": f"{np.max(error / allowance(exact, *few, GAMMA, TOL)):.2f}",
    }


def gemm_gflops(n_threads, size=3072):
    matrix = np.random.default_rng(0).random((size, size), np.float32)
    with threadpool_limits(n_threads):
        return 2e-9 * size**3 / best_time(lambda: matrix @ matrix)


@jit
def repeat_product(factors, source, target, count):
    for _ in range(count):
        product.multiply(factors, source, target, target, 1e-37, factors.columns[:0])


def kernel_gflops(cost):
    """Return the rate of the product on one thread, at the narrowest truncation."""
    rung = solver.get_solver(geometry.DenseGeometry(cost), EPSILON, GAMMA, "numba").rungs[0]
    work, factors = rung._workspace(), rung.kernel.kept
    work.a[:] = 1
    seconds = best_time(lambda: repeat_product(factors, work.a, work.b, 2000)) / 2000
    return 2e-9 * len(factors.columns) * packing.BLOCK_ROWS * rung.n_lanes / seconds


def has_gpu():
    try:
        solver.get_device("cupy")
    except (ImportError, RuntimeError):
        return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose names contain this")
    parser.add_argument(
        "--side", type=int, default=SIDE, choices=(BATCH, SIDE), help="frames a set"
    )
    only, side = attrgetter("only", "side")(parser.parse_args())
    print_machine()
    warm_up()
    loads, rows = [load for load in workloads() if only in load[0]], []
    for name, frames, cost, must in loads:
        x, y = two_sets(frames, side)
        row = {"workload": name, "required": f"{must}×", **compare(x, y, cost)}
        if has_gpu():
            row["CuPy"] = f"{1e6 * time_ours(x, y, cost, backend='cupy')[0]:.1f} µs"
        rows.append(row)
    print_table(rows)
    report_peak(*loads[0][:3], side)


def report_peak(name, frames, cost, side):
    kernel, one, two = kernel_gflops(cost), gemm_gflops(1), gemm_gflops(2)
    print(f"\nOne thread: kernel product {kernel:.0f} GFLOP/s, float32 GEMM {one:.0f}")
    print(f"The kernel reaches {kernel / one:.0%} of the GEMM peak")
    x, y = two_sets(frames, side)
    fixed = time_pot(x[:1], y[:BATCH], cost, [1])
    print(f"POT takes {1e3 * fixed:.1f} ms a pair for one iteration and its transport cost")
    single, double = (time_ours(x, y, cost, n_jobs=n)[0] for n in (1, 2))
    print(f"Two threads over one: {single / double:.2f} on {name}, {two / one:.2f} for GEMM")


if __name__ == "__main__":
    main()
