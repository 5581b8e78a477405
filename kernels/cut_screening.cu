// Queues the subsets that no cut rejects. Each thread takes one subtree.

const unsigned CUTS = 32;

// One value for each cut of a bank.
struct alignas(16) Bank { float cut[CUTS]; };

struct Params {
    // The subtrees of this launch.
    unsigned first, end;
    unsigned start, nodes, choose, stride;
    unsigned banks;
};

// The first rank of a subtree, and its count of subsets.
struct Subtree { unsigned rank, count; };

struct Tables {
    // At [k][left]: the number of ways to take `left` of the nodes from k on.
    const unsigned* binomials;
    // At [bank]: by how much the nodes before `start` alone exceed what each cut needs.
    const Bank* slack;
    // At [bank][k].
    const Bank* rows;
    // At [bank][k][left]: the most that `left` of the nodes from k on can add.
    const Bank* best_rest;
};

__device__ __forceinline__ bool rejects(const Bank& sums, const Bank& more) {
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

// So many ranks in a row are settled. Bit i of `alive` is set if the ith of them is not rejected.
struct Outcome { unsigned settled, alive; };

// Unranks `rank` a member at a time, and holds it against one bank with some of the `most` - 1 ranks after
// it: a whole branch that a cut rejects, or else subsets that differ only in their last member.
__device__ __forceinline__ Outcome test_bank(const Params& params, const Tables& tables, unsigned bank,
                                         unsigned rank, unsigned most) {
    const unsigned front = bank * (params.nodes + 1);
    unsigned remaining = tables.binomials[params.start * params.stride + params.choose] - rank;
    unsigned k = params.start;
    Bank sums = tables.slack[bank];
    for (unsigned left = params.choose;; left--) {
        k = next_member(params, tables.binomials, k, left, remaining);
        if (rejects(sums, tables.best_rest[(front + k) * params.stride + left])) return {min(remaining, most), 0};
        if (left == 1) break;
#pragma unroll
        for (unsigned c = 0; c < CUTS; c++) sums.cut[c] += tables.rows[front + k].cut[c];
        k++;
        remaining -= tables.binomials[k * params.stride + left];
    }
    Outcome outcome = {min(min(remaining, most), 32u), 0};
    for (unsigned step = 0; step < outcome.settled; step++) {
        outcome.alive |= unsigned(!rejects(sums, tables.rows[front + k + step])) << step;
    }
    return outcome;
}

// Tries the banks in turn while any subset is alive, queues those that stay so, and says how many are settled.
__device__ __forceinline__ unsigned settle(const Params& params, const Tables& tables, unsigned* queue,
                                           unsigned rank, unsigned most) {
    Outcome outcome = {0, ~0u};
    for (unsigned bank = 0; bank < params.banks && outcome.alive; bank++) {
        const Outcome next = test_bank(params, tables, bank, rank, most);
        outcome = {next.settled, outcome.alive & next.alive};
    }
    for (unsigned alive = outcome.alive; alive; alive &= alive - 1) {
        queue[1 + atomicAdd(queue, 1u)] = rank + __ffs(alive) - 1;
    }
    return outcome.settled;
}

// A queue is a count, then the ranks.
extern "C" __global__ void __launch_bounds__(LANES)
cut_screening(const Params params, const unsigned* __restrict__ binomials, const Bank* __restrict__ slack,
              const Bank* __restrict__ rows, const Bank* __restrict__ best_rest,
              const Subtree* __restrict__ subtrees, unsigned* __restrict__ queue) {
    const Tables tables = {binomials, slack, rows, best_rest};
    const unsigned place = params.first + blockIdx.x * LANES + threadIdx.x;
    if (place >= params.end) return;
    const Subtree subtree = subtrees[place];
    for (unsigned done = 0; done < subtree.count;) {
        done += settle(params, tables, queue, subtree.rank + done, subtree.count - done);
    }
}
