// Queues the subsets that no cut rejects. Each thread takes `run` consecutive ranks.

const unsigned CUTS = 32;

// One value for each cut.
struct alignas(16) Pool { float cut[CUTS]; };

struct Params {
    unsigned first, count, run, capacity;
    unsigned start, nodes, choose, stride;
    // Each cut's offset, less the threshold.
    float slack[CUTS];
};

struct Tables {
    // At [k][left]: the number of ways to take `left` of the nodes from k on.
    const unsigned* binomials;
    const Pool* rows;
    // At [k][left]: the most that `left` of the nodes from k on can add.
    const Pool* reach;
};

__device__ __forceinline__ bool rejects(const Pool& sums, const Pool& more) {
    float least = 0.0f;
#pragma unroll
    for (unsigned c = 0; c < CUTS; c++) least = fminf(least, sums.cut[c] + more.cut[c]);
    return least < 0.0f;
}

// The next member of the subset that is `remaining` from the end of those that take `left` nodes from `k` on.
__device__ __forceinline__ unsigned next_member(const Params& params, const unsigned* binomials, unsigned k,
                                                unsigned left, unsigned remaining) {
    unsigned low = k, high = params.nodes - left;
    while (low < high) {
        const unsigned middle = (low + high + 1) / 2;
        if (binomials[middle * params.stride + left] >= remaining) low = middle; else high = middle - 1;
    }
    return low;
}

// Unranks `rank` a member at a time, and settles it with some of the `most` - 1 ranks after it: a whole
// branch that a cut rejects, or else the subsets that differ only in their last member. Returns how many.
__device__ __forceinline__ unsigned settle(const Params& params, const Tables& tables, unsigned* queue,
                                           unsigned rank, unsigned most) {
    unsigned remaining = tables.binomials[params.start * params.stride + params.choose] - rank;
    unsigned k = params.start;
    Pool sums;
#pragma unroll
    for (unsigned c = 0; c < CUTS; c++) sums.cut[c] = params.slack[c];
    for (unsigned left = params.choose; left > 1; left--) {
        k = next_member(params, tables.binomials, k, left, remaining);
        if (rejects(sums, tables.reach[k * params.stride + left])) return min(remaining, most);
#pragma unroll
        for (unsigned c = 0; c < CUTS; c++) sums.cut[c] += tables.rows[k].cut[c];
        k++;
        remaining -= tables.binomials[k * params.stride + left];
    }
    const unsigned settled = min(remaining, most);
    k = params.nodes - remaining;
    if (rejects(sums, tables.reach[k * params.stride + 1])) return settled;
    for (unsigned step = 0; step < settled; step++) {
        if (rejects(sums, tables.rows[k + step])) continue;
        const unsigned place = atomicAdd(queue, 1u);
        if (place < params.capacity) queue[1 + place] = rank + step;
    }
    return settled;
}

// A queue is a count, then the ranks.
extern "C" __global__ void __launch_bounds__(LANES)
sift(const Params params, const unsigned* __restrict__ binomials, const Pool* __restrict__ rows,
     const Pool* __restrict__ reach, unsigned* __restrict__ queue) {
    const Tables tables = {binomials, rows, reach};
    unsigned done = (blockIdx.x * LANES + threadIdx.x) * params.run;
    const unsigned end = min(done + params.run, params.count);
    while (done < end) done += settle(params, tables, queue, params.first + done, end - done);
}
