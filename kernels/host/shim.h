// Just enough of CUDA for a C++ compiler to run the kernels on the host, for the tests.
//
// Blocks run one after another. The threads of a block are fibers, each of which runs until its next barrier,
// in rising order in one block and in falling order in the next, so that a missing barrier gives wrong answers.

// Fortified longjmp refuses to change stacks.
#undef _FORTIFY_SOURCE

#include <math.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(lanes)
#define __shared__ static
// As much as a launch can ask for on any card.
#define DYNAMIC_SHARED(name) static real name[(256 << 10) / sizeof(real)]
#define __ffs __builtin_ffs

static struct { unsigned x; } threadIdx, blockIdx;

template <class T> static T min(T a, T b) { return a < b ? a : b; }
template <class T> static T max(T a, T b) { return a < b ? b : a; }

static unsigned atomicAdd(unsigned* total, unsigned more) { return (*total += more) - more; }

namespace shim {

const unsigned MOST_LANES = 1024, WARP = 32;
const size_t STACK_BYTES = 64 << 10;

static jmp_buf scheduler, fibers[MOST_LANES];
// The line of the barrier at which each thread waits, negated if it is its warp's; or 0 once it has returned.
static int waiting_at[MOST_LANES];
static void (*kernel)();

// Switches with _longjmp, since swapcontext costs a system call each time.
static void pause(int line) {
    waiting_at[threadIdx.x] = line;
    if (!_setjmp(fibers[threadIdx.x])) _longjmp(scheduler, 1);
}

static void resume(unsigned lane) {
    threadIdx.x = lane;
    if (!_setjmp(scheduler)) _longjmp(fibers[lane], 1);
}

static void fiber() {
    for (;;) {
        pause(0);
        kernel();
    }
}

static void create(unsigned lane) {
    static char stacks[MOST_LANES][STACK_BYTES];
    ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[lane];
    context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, fiber, 0);
    threadIdx.x = lane;
    if (!_setjmp(scheduler)) setcontext(&context);
}

// Runs a warp until it waits for the whole block or returns. False if its threads part ways.
static bool run_warp(unsigned first, bool falling) {
    do {
        for (unsigned turn = 0; turn < WARP; turn++) resume(first + (falling ? WARP - 1 - turn : turn));
        for (unsigned lane = first; lane < first + WARP; lane++) {
            if (waiting_at[lane] != waiting_at[first]) return false;
        }
    } while (waiting_at[first] < 0);
    return true;
}

// Returns false if the threads of a block do not all meet at the same barriers.
static bool run(void (*body)(), unsigned blocks, unsigned lanes) {
    static bool ready, falling;
    // Fibers that were left at a barrier are of no further use.
    if (!ready) for (unsigned lane = 0; lane < lanes; lane++) create(lane);
    ready = false;
    kernel = body;
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
        falling = !falling;
        do {
            for (unsigned turn = 0; turn < lanes; turn += WARP) {
                if (!run_warp(falling ? lanes - WARP - turn : turn, falling)) return false;
            }
            for (unsigned lane = 1; lane < lanes; lane++) {
                if (waiting_at[lane] != waiting_at[0]) return false;
            }
        } while (waiting_at[0] != 0);
    }
    return ready = true;
}

template <class T> static T take(void**& cursor) {
    T value;
    memcpy(&value, *cursor++, sizeof value);
    return value;
}

template <class... Arguments> static void call(void (*entry)(Arguments...), void** cursor) {
    struct InOrder {
        InOrder(void (*entry)(Arguments...), Arguments... values) { entry(values...); }
    };
    // Braces, unlike a call, evaluate from left to right.
    InOrder{entry, take<Arguments>(cursor)...};
}

}  // namespace shim

#define __syncthreads() shim::pause(__LINE__)
#define __syncwarp() shim::pause(-__LINE__)

// Follows the kernel's source. As with the driver, `arguments` holds a pointer to each argument.
#define EXPORT(entry)                                                           \
    extern "C" bool launch(unsigned blocks, unsigned lanes, void** arguments) { \
        static void** current;                                                  \
        current = arguments;                                                    \
        const auto body = [] { shim::call(entry, current); };                   \
        return lanes == LANES && blocks > 0 && shim::run(body, blocks, lanes);  \
    }
