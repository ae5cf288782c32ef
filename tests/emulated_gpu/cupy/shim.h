// Runs CUDA source on the CPU. Each thread of a block is a fiber that gives way at a shuffle or a barrier.
// A warp runs as far as it can before the next one starts, in either order, so a missing barrier shows.
#include <csetjmp>
#include <cstdlib>
#include <functional>
#include <ucontext.h>
#include <utility>

#define __global__
#define __shared__ static
#define __launch_bounds__(...)

struct Index { unsigned x, y; };
static Index threadIdx, blockIdx, blockDim, gridDim;

namespace shim {
enum State { RUNNING, AT_BARRIER, DONE };
struct Fiber { jmp_buf place; bool made; State state; int shuffles; double offered[2]; };
static Fiber fibers[1024];
static jmp_buf scheduler;
static std::function<void()> body;

static __attribute__((noinline)) void give_way(State state) {
    fibers[threadIdx.x].state = state;
    if (!_setjmp(fibers[threadIdx.x].place)) _longjmp(scheduler, 1);
}

static void live() {
    for (;;) { body(); give_way(DONE); }
}

static __attribute__((noinline)) void resume(unsigned thread) {
    threadIdx = {thread, 0};
    if (_setjmp(scheduler)) return;
    if (fibers[thread].made) _longjmp(fibers[thread].place, 1);
    fibers[thread].made = true;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = {malloc(1 << 16), 0, 1 << 16};
    makecontext(&context, live, 0);
    setcontext(&context);
}

static void run_block(bool backwards) {
    auto nth = [&](unsigned index, unsigned count) { return backwards ? count - 1 - index : index; };
    for (unsigned t = 0; t < blockDim.x; t++) { fibers[t].state = RUNNING; fibers[t].shuffles = 0; }
    for (bool waiting = true; waiting;) {
        for (unsigned w = 0; w < blockDim.x / 32; w++)
            for (bool ran = true; ran;) {
                ran = false;
                for (unsigned lane = 0; lane < 32; lane++) {
                    unsigned t = 32 * nth(w, blockDim.x / 32) + nth(lane, 32);
                    if (fibers[t].state == RUNNING) { resume(t); ran = true; }
                }
            }
        waiting = false;
        for (unsigned t = 0; t < blockDim.x; t++)
            if (fibers[t].state == AT_BARRIER) { fibers[t].state = RUNNING; waiting = true; }
    }
}

template <typename... Parameters, size_t... I>
int launch(void (*kernel)(Parameters...), std::index_sequence<I...>, const long* shape, void** values, const long* sizes) {
    if (shape[4] != sizeof...(I) || ((sizes[I] != sizeof(Parameters)) || ...)) return 1;
    body = [=] { kernel(*static_cast<Parameters*>(values[I])...); };
    gridDim = {unsigned(shape[0]), unsigned(shape[1])};
    blockDim = {unsigned(shape[2]), 1};
    for (long b = 0, count = shape[0] * shape[1]; b < count; b++) {
        long block = shape[3] ? count - 1 - b : b;
        blockIdx = {unsigned(block % shape[0]), unsigned(block / shape[0])};
        run_block(shape[3]);
    }
    return 0;
}

template <typename... Parameters>
int launch(void (*kernel)(Parameters...), const long* shape, void** values, const long* sizes) {
    return launch(kernel, std::index_sequence_for<Parameters...>(), shape, values, sizes);
}
}

static void __syncthreads() { shim::give_way(shim::AT_BARRIER); }

static void __syncwarp() { shim::give_way(shim::RUNNING); }

static double __shfl_down_sync(unsigned, double value, unsigned distance) {
    int turn = shim::fibers[threadIdx.x].shuffles++ % 2;
    shim::fibers[threadIdx.x].offered[turn] = value;
    shim::give_way(shim::RUNNING);
    return threadIdx.x % 32 + distance < 32 ? shim::fibers[threadIdx.x + distance].offered[turn] : value;
}

#define EXPORT(kernel) \
    extern "C" int launch_##kernel(const long* shape, void** values, const long* sizes) { \
        return shim::launch(kernel, shape, values, sizes); \
    }
