// Enough of CUDA to run a kernel on the host. The threads of a block are coroutines, each
// of which runs alone up to its next barrier, so a missing barrier gives wrong numbers.
#include <cmath>
#include <cstdlib>
#include <ucontext.h>
#include <utility>

using std::exp, std::expm1, std::fabs, std::fmax, std::fmin, std::log, std::log1p;
#define __global__
#define __device__ static
#define __shared__ static

static struct { int x; } threadIdx, blockIdx;
static ucontext_t scheduler, coroutines[256];
static char stacks[256][1 << 16];
static void (*body)(void**);
static void** arguments;
static int n_ended, is_reversed, is_alone;

static void __syncthreads() {
    if (!is_alone) swapcontext(&coroutines[threadIdx.x], &scheduler);
}
static int atomicAdd(int* count, int step) { return (*count += step) - step; }
static void run_thread() { body(arguments), n_ended++; }

template <class... Pointers, std::size_t... K>
void call(void (*kernel)(Pointers...), void** given, std::index_sequence<K...>) {
    kernel(static_cast<Pointers>(given[K])...);
}

// Returns 1 for a wrong number of arguments, and 2 if threads disagree on their barriers.
template <auto kernel, class... Pointers>
int launch(void (*)(Pointers...), int n_blocks, int n_threads, int count, void** given) {
    if (count != sizeof...(Pointers)) return 1;
    arguments = given;
    body = [](void** given) { call(kernel, given, std::index_sequence_for<Pointers...>{}); };
    for (blockIdx.x = 0; blockIdx.x < n_blocks; blockIdx.x++) {
        if ((is_alone = n_threads == 1)) {
            threadIdx.x = 0, body(given);
            continue;
        }
        for (int k = 0; k < n_threads; k++) {
            getcontext(&coroutines[k]);
            coroutines[k].uc_stack = {};
            coroutines[k].uc_stack.ss_sp = stacks[k];
            coroutines[k].uc_stack.ss_size = sizeof stacks[k];
            coroutines[k].uc_link = &scheduler;
            makecontext(&coroutines[k], run_thread, 0);
        }
        is_reversed = rand() % 2;
        for (n_ended = 0; !n_ended;)
            for (int k = 0; k < n_threads; k++) {
                threadIdx.x = is_reversed ? n_threads - 1 - k : k;
                swapcontext(&scheduler, &coroutines[threadIdx.x]);
            }
        if (n_ended != n_threads) return 2;
    }
    return 0;
}

#define EXPORT(kernel)                                                                  \
    extern "C" int launch_##kernel(int n_blocks, int n_threads, int count, void** given) { \
        return launch<kernel>(kernel, n_blocks, n_threads, count, given);               \
    }
