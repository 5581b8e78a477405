// Tests queued subsets by Cholesky without square roots: W = U D^-1 U', D = diag U.
//
// A team of threads has one subset. It is a whole block, or for small matrices one of its MATRICES warps.
// W is summed a column at a time, so an early failure never reads the rest. A thread owns a row. The square
// holds U below the diagonal and D^-1 on it. For tr W^-1, the threads whose rows are finished carry the rows
// of I through the same elimination, above the diagonal.

const unsigned TRACE_INVERSE = 1, DET = 2;
const unsigned TEAM = LANES / MATRICES;

#define sync_team() if (MATRICES > 1) __syncwarp(); else __syncthreads()
// More than 48 KiB of shared memory can only be asked for at the launch.
#ifndef DYNAMIC_SHARED
#define DYNAMIC_SHARED(name) extern __shared__ real name[]
#endif

struct Params {
    // The place in the queue of block 0.
    unsigned first;
    unsigned start, nodes, choose, stride;
    unsigned n, first_column, end_column;
    unsigned metric;
    int goal_exponent;
    // The place in the queue at which this launch ends.
    unsigned end;
};

struct Factorisation {
    const Params& params;
    // A packed lower triangle, already shifted; then the least pivot allowed, and the goal.
    const real* base;
    // For each node, the packed columns from `first_column` to `end_column`.
    const real* gramians;
    real* square;
    // D^-1, where 0 marks a pivot that failed.
    real* inverses;
    // Where each member's columns begin in `gramians`.
    unsigned* members;

    __device__ __forceinline__ real& at(unsigned i, unsigned j) const { return square[j * params.n + i]; }

    // Where column j of a packed triangle begins.
    __device__ __forceinline__ unsigned packed_start(unsigned j) const { return j * (2 * params.n + 1 - j) / 2; }

    __device__ __forceinline__ void unrank(const unsigned* binomials, unsigned rank) const {
        const unsigned entries = packed_start(params.end_column) - packed_start(params.first_column);
        unsigned remaining = binomials[params.start * params.stride + params.choose] - rank;
        for (unsigned k = params.start, left = params.choose; left > 0; k++) {
            const unsigned later = binomials[(k + 1) * params.stride + left];
            if (later >= remaining) continue;
            remaining -= later;
            members[--left] = k * entries;
        }
    }

    __device__ __forceinline__ void eliminate(unsigned i, unsigned j) const {
        real value;
        unsigned p = 0;
        if (i >= j) {
            const unsigned entry = packed_start(j) + i - j, within = entry - packed_start(params.first_column);
            value = base[entry];
            for (unsigned member = 0; member < params.choose; member++) value += gramians[members[member] + within];
        } else {
            value = -at(j, i) * inverses[i];
            p = i + 1;
        }
        for (; p < j; p++) value -= at(i, p) * (at(j, p) * inverses[p]);
        if (i == j) inverses[j] = value = value > base[packed_start(params.n)] ? 1 / value : 0;
        at(i, j) = value;
    }

    // Whether 1 / det W is at most the goal, with the exponent kept apart.
    __device__ __forceinline__ bool det_passes(real goal) const {
        real mantissa = 1;
        int exponent = -params.goal_exponent;
        for (unsigned j = 0; j < params.n; j++) {
            int gained;
            mantissa = frexp(mantissa * inverses[j], &gained);
            exponent += gained;
        }
        return ldexp(mantissa, max(-8, min(exponent, 8))) <= goal;
    }

    // This thread's share of tr W^-1.
    __device__ __forceinline__ real energy(unsigned lane) const {
        real sum = 0;
        for (unsigned i = lane; i < params.n; i += TEAM) {
            sum += inverses[i];
            for (unsigned j = i + 1; j < params.n; j++) sum += at(i, j) * at(i, j) * inverses[j];
        }
        return sum;
    }

    __device__ __forceinline__ bool passes(const real* partial) const {
        const real goal = base[packed_start(params.n) + 1];
        if (params.metric == DET) return det_passes(goal);
        if (params.metric != TRACE_INVERSE) return true;
        real sum = 0;
        for (unsigned lane = 0; lane < TEAM; lane++) sum += partial[lane];
        return sum <= goal;
    }
};

// A queue is a count, then the ranks. `scratch` has a square for each block, unless that is RESIDENT in
// shared memory.
extern "C" __global__ void __launch_bounds__(LANES)
factor(const Params params, const unsigned* __restrict__ binomials, const real* __restrict__ base,
       const real* __restrict__ gramians, const unsigned* __restrict__ candidates, unsigned* survivors,
       real* scratch) {
    DYNAMIC_SHARED(squares);
    __shared__ real all_inverses[MATRICES][ORDER], partials[MATRICES][TEAM];
    __shared__ unsigned members[MATRICES][MEMBERS];
    const unsigned team = threadIdx.x / TEAM, lane = threadIdx.x % TEAM;
    const unsigned place = params.first + blockIdx.x * MATRICES + team;
    if (place >= params.end) return;
    const unsigned rank = candidates[1 + place];
    real* const storage = RESIDENT ? squares + team * ORDER * ORDER : scratch + blockIdx.x * params.n * params.n;
    real* const inverses = all_inverses[team];
    real* const partial = partials[team];
    const Factorisation w = {params, base, gramians, storage, inverses, members[team]};

    if (params.first_column > 0) {
        for (unsigned j = lane; j < params.first_column; j += TEAM) inverses[j] = w.at(j, j);
        sync_team();
        if (inverses[0] == 0) return;
    }
    if (lane == 0) w.unrank(binomials, rank);
    sync_team();
    for (unsigned j = params.first_column; j < params.end_column; j++) {
        const unsigned top = params.metric == TRACE_INVERSE ? 0 : j;
        for (unsigned i = top + lane; i < params.n; i += TEAM) w.eliminate(i, j);
        sync_team();
        if (inverses[j] == 0) {
            // Tells the launches for later columns.
            if (lane == 0) w.at(0, 0) = 0;
            return;
        }
    }
    if (params.end_column < params.n) return;
    if (params.metric == TRACE_INVERSE) partial[lane] = w.energy(lane);
    sync_team();
    if (lane == 0 && w.passes(partial)) survivors[1 + atomicAdd(survivors, 1u)] = rank;
}
