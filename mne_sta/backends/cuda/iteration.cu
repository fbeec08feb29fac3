// Sinkhorn's iteration with Anderson's acceleration, all but its two kernel products.
// The bounds are those of problems.py. Each block of threads owns one slot: a row of every
// array, which holds one pair and takes the next as soon as that is done.
//
// rungs.py puts `real`, N_THREADS and the constants of problems.py ahead of this file.

typedef long long index_t;

// All doubles, so that the host can fill it from a plain array. Logarithms are natural.
struct Settings {
    double n_nodes, n_pairs, max_iterations, keeps_potentials;
    double x_anchors, x_terms, y_anchors, y_terms;
    double omega, delta, zeta, rtol, atol;
    double rounding, tiny, ceiling, span, largest_dropped;
};

// What is known of a scaling: A or B, its own sum, and its largest logarithm.
struct Scaling {
    double wanted, total, top;
};

enum State { EMPTY, BUSY, RETIRED };

struct Slot {
    int state, pair, n_iterations, n_past;
    double upper, lower;
    Scaling a, b;
};
static_assert(sizeof(Slot) == SLOT_BYTES, "rungs.py must allocate whole slots");

// Sums over the nodes. The dots are of the residual (0) and its changes (1, 2).
enum Sum { DOT_01, DOT_02, DOT_11, DOT_12, DOT_22, CREDIT, N_SUMS };
const int OVERSHOT = -1;
const double HUGE_BOUND = 1e300;

// Leave in every thread the sums of the first n_sums values, and the maxima of the rest.
__device__ void reduce(double* values, int n_sums, int count) {
    __shared__ double parts[N_SUMS][N_THREADS];
    const int me = threadIdx.x;
    for (int k = 0; k < count; k++) parts[k][me] = values[k];
    __syncthreads();
    for (int half = N_THREADS / 2; half > 0; half /= 2) {
        for (int k = 0; k < count && me < half; k++) {
            const double mine = parts[k][me], other = parts[k][me + half];
            parts[k][me] = k < n_sums ? mine + other : fmax(mine, other);
        }
        __syncthreads();
    }
    for (int k = 0; k < count; k++) values[k] = parts[k][0];
    __syncthreads();
}

// Set scaling = (mass / exp(source))^omega; `source` and `scaling` may be one array.
__device__ void scale(
    const Settings& s, const real* log_mass, const real* source, real* scaling, Scaling* out
) {
    const int n = s.n_nodes;
    const real omega = s.omega, delta = s.delta, ceiling = s.ceiling;
    double wanted = 0;
    real total = 0, top = -1e30;
    for (int i = threadIdx.x; i < n; i += N_THREADS) {
        const real log_scaling = omega * (log_mass[i] - source[i]);
        scaling[i] = exp(fmin(log_scaling, ceiling));
        wanted += exp(log_mass[i] - delta * log_scaling);
        total += scaling[i];
        top = fmax(top, log_scaling);
    }
    double sums[3] = {wanted, total, top};
    reduce(sums, 2, 3);
    if (threadIdx.x == 0) *out = Scaling{sums[0], sums[1], sums[2]};
}

// Update the slot's bounds, and say how the pair stands.
__device__ int judge(
    const Settings& s, Slot& slot, double offset, double mass, double mean, double credit,
    double* value
) {
    const double log_b = log(slot.b.wanted), log_c = log(mass);
    const double upper = s.zeta * (log(slot.a.wanted) + log_b) + (1 - 2 * s.zeta) * log_c - offset;
    const double octaves = fmax(fabs(slot.a.top), fabs(slot.b.top)) / LN2;
    const double rounding = s.rounding * (8 + (0.25 + s.delta) * octaves);
    const bool in_range = fabs(upper) < HUGE_BOUND
        && fmax(slot.a.top, slot.b.top) <= fmin(s.ceiling, s.span + log_c);
    if (slot.n_past > 1 && !(in_range && upper <= slot.upper + rounding)) return OVERSHOT;
    if (!in_range) {
        // The first steps may only need their scalings evened out.
        slot.upper = HUGE_BOUND;
        return slot.n_iterations < 2 ? RUNNING : OUT_OF_RANGE;
    }
    const double gap = s.zeta * (mean - log_c + log_b) - log1p(credit / mass);
    slot.upper = upper;
    slot.lower = fmax(slot.lower, upper - gap);
    const double dropped =
        (1 - 2 * s.zeta) * (s.largest_dropped * slot.a.total) * slot.b.total / mass;
    // The true value lies between the bounds, and the tolerance depends on it.
    const double surely = s.atol + s.rtol * fmax(0.0, fmax(-upper - dropped, slot.lower));
    const double at_best = s.atol + s.rtol * fmax(fabs(upper), fabs(slot.lower));
    const double slack = surely - rounding;
    const double lowest = upper + dropped - slack, highest = slot.lower + slack;
    if (slack > 0 && lowest <= highest) {
        *value = fmin(fmax(upper - LIKELY_EXCESS * (upper - slot.lower), lowest), highest);
        return SOLVED;
    }
    if (rounding > 0.6 * at_best) return IMPRECISE;
    return dropped <= fmin(at_best, s.atol + 1.5 * s.rtol * fabs(upper)) ? RUNNING : TRUNCATED;
}

struct Step {
    real weight1, weight2, shift;
};

// Choose the mix of the last three steps that would leave the least residual.
__device__ Step plan_step(const Settings& s, Slot& slot, const double* sums, bool overshot) {
    // The ridge keeps nearly parallel differences from giving huge weights.
    const double dot11 = 1.0001 * sums[DOT_11], dot22 = 1.0001 * sums[DOT_22];
    double weight1 = 0, weight2 = 0;
    if (overshot) {
        weight1 = 1;  // back to the plain step, which cannot raise the bound
    } else if (slot.n_past == 1) {
        weight1 = sums[DOT_01] / dot11;
    } else if (slot.n_past > 1) {
        const double determinant = dot11 * dot22 - sums[DOT_12] * sums[DOT_12];
        weight1 = (sums[DOT_01] * dot22 - sums[DOT_02] * sums[DOT_12]) / determinant;
        weight2 = (sums[DOT_02] * dot11 - sums[DOT_01] * sums[DOT_12]) / determinant;
    }
    if (!(fabs(weight1) + fabs(weight2) < 1e4)) weight1 = weight2 = 0;
    slot.n_past = overshot || slot.upper == HUGE_BOUND ? 0 : slot.n_past + 1;
    // A constant in the potential changes no bound: use it to keep a and b alike in size.
    const double shift = overshot ? 0 : (slot.b.top - slot.a.top) / (2 * s.omega);
    return Step{real(weight1), real(weight2), real(shift)};
}

// Nothing holds the potential of an empty node back, nor that of a slot that overflowed.
__device__ real confine(real value) { return fmax(fmin(value, real(1e5)), real(-1e5)); }

// From K a in `residual`: judge the pair, and step or write its answer.
// `history` holds the potential, the last two steps from it, and their residuals.
__device__ void advance(
    const Settings& s, Slot& slot, const real* b, real* residual, real* history, double offset,
    double* answer, real* kept, int* n_finished
) {
    const int n = s.n_nodes;
    real *potential = history, *step1 = history + n, *step2 = history + 2 * n;
    real *residual1 = history + 3 * n, *residual2 = history + 4 * n, *marginal = history + 5 * n;
    const real tiny = s.tiny, zeta = s.zeta;
    double totals[2] = {0, 0};
    for (int i = threadIdx.x; i < n; i += N_THREADS) {
        const real product = residual[i] + tiny;
        marginal[i] = b[i] * product;
        residual[i] = log(product) - potential[i];
        totals[0] += marginal[i];
        totals[1] += marginal[i] * residual[i];
    }
    reduce(totals, 2, 2);
    const real mean = fabs(totals[1] / totals[0]) < 1e6 ? totals[1] / totals[0] : 0;

    real parts[N_SUMS] = {};
    for (int i = threadIdx.x; i < n; i += N_THREADS) {
        const real r = residual[i] -= mean, q = marginal[i];
        const real change1 = r - residual1[i], change2 = r - residual2[i];
        parts[DOT_01] += q * r * change1;
        parts[DOT_02] += q * r * change2;
        parts[DOT_11] += q * change1 * change1;
        parts[DOT_12] += q * change1 * change2;
        parts[DOT_22] += q * change2 * change2;
        parts[CREDIT] += q * expm1(fmin(-zeta * r, real(MOST_CREDIT * LN2)));
    }
    double sums[N_SUMS];
    for (int k = 0; k < N_SUMS; k++) sums[k] = parts[k];
    reduce(sums, N_SUMS, N_SUMS);

    __shared__ Step step;
    if (threadIdx.x == 0) {
        double value = 0;
        const int verdict = judge(s, slot, offset, totals[0], mean, sums[CREDIT], &value);
        step = plan_step(s, slot, sums, verdict == OVERSHOT);
        if (++slot.n_iterations >= s.max_iterations || verdict > RUNNING) {
            answer[0] = verdict == SOLVED ? value : slot.upper;
            answer[1] = verdict > RUNNING ? verdict : SLOW;
            answer[2] = slot.n_iterations;
            slot.state = EMPTY;
            atomicAdd(n_finished, 1);
        }
    }
    __syncthreads();
    const bool keeps = slot.state == EMPTY && s.keeps_potentials;
    for (int i = threadIdx.x; i < n; i += N_THREADS) {
        const real step0 = confine(potential[i] + residual[i]);
        if (keeps) kept[i] = step0 + step.shift;
        const real mixed = (1 - step.weight1 - step.weight2) * step0 + step.weight1 * step1[i];
        potential[i] = confine(mixed + step.weight2 * step2[i] + step.shift);
        step2[i] = confine(step1[i] + step.shift);
        step1[i] = confine(step0 + step.shift);
        residual2[i] = residual1[i];
        residual1[i] = residual[i];
    }
}

// Return one side's part of a start, at one node: see Mix in problems.py.
__device__ real mix(
    const float* table, const int* anchors, const float* weights, int n_anchors, int n_terms,
    index_t frame, index_t other, int n, int node
) {
    real sum = 0;
    for (index_t term = frame * n_terms; term < (frame + 1) * n_terms; term++)
        sum += weights[term] * table[(other * n_anchors + anchors[term]) * n + node];
    return sum;
}

// Turn K b into a, in place.
extern "C" __global__ void update_a(
    const Settings* settings, Slot* slots, const int* frames, const real* log_x, real* products
) {
    const Settings s = *settings;
    Slot& slot = slots[blockIdx.x];
    if (slot.state != BUSY) return;
    const int n = s.n_nodes;
    const real tiny = s.tiny;
    real* a = products + index_t(blockIdx.x) * n;
    for (int i = threadIdx.x; i < n; i += N_THREADS) a[i] = log(a[i] + tiny);
    scale(s, log_x + index_t(frames[2 * slot.pair]) * n, a, a, &slot.a);
}

// Finish an iteration from K a, refill the slot if it is free, and give the next b.
// `counts` holds how many pairs have been asked for, and how many are finished.
extern "C" __global__ void update_b(
    const Settings* settings, Slot* slots, const int* frames, const real* log_y, real* products,
    real* all_b, real* histories, const double* offsets, double* answers, real* potentials,
    int* counts,
    const float* x_table, const int* x_anchors, const float* x_weights,
    const float* y_table, const int* y_anchors, const float* y_weights
) {
    const Settings s = *settings;
    Slot& slot = slots[blockIdx.x];
    const int n = s.n_nodes;
    const index_t row = index_t(blockIdx.x) * n;
    real *b = all_b + row, *history = histories + N_HISTORY * row;
    if (slot.state == BUSY) {
        const index_t pair = slot.pair;
        advance(
            s, slot, b, products + row, history, offsets[pair], answers + 3 * pair,
            potentials + (s.keeps_potentials ? pair * n : 0), counts + 1
        );
    }
    const bool is_free = slot.state == EMPTY;
    __syncthreads();
    if (is_free && threadIdx.x == 0) {
        slot.pair = atomicAdd(counts, 1);
        slot.state = slot.pair < s.n_pairs ? BUSY : RETIRED;
        slot.n_iterations = slot.n_past = 0;
        slot.upper = HUGE_BOUND;
        slot.lower = -HUGE_BOUND;
    }
    __syncthreads();
    if (slot.state == RETIRED) return;
    const index_t x = frames[2 * slot.pair], y = frames[2 * slot.pair + 1];
    for (int i = threadIdx.x; is_free && i < n; i += N_THREADS)
        history[i] = mix(x_table, x_anchors, x_weights, s.x_anchors, s.x_terms, x, y, n, i)
            + mix(y_table, y_anchors, y_weights, s.y_anchors, s.y_terms, y, x, n, i);
    scale(s, log_y + y * n, history, b, &slot.b);
}
