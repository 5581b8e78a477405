// Queues the subsets that no cut rejects. Each invocation takes one subtree.

// One value for each of the 32 cuts of a bank.
struct Bank { low: mat4x4<f32>, high: mat4x4<f32> }

struct Params {
    // The subtrees of this launch.
    first: u32, end: u32,
    start: u32, nodes: u32, choose: u32, stride: u32,
    banks: u32,
}

struct Queue { count: atomic<u32>, ranks: array<u32> }

@group(0) @binding(0) var<uniform> params: Params;
// At [k][left]: the number of ways to take `left` of the nodes from k on.
@group(0) @binding(3) var<storage, read> binomials: array<u32>;
// At [bank]: by how much the nodes before `start` alone exceed what each cut needs.
@group(0) @binding(4) var<storage, read> slack: array<Bank>;
// At [bank][k].
@group(0) @binding(5) var<storage, read> rows: array<Bank>;
// At [bank][k][left]: the most that `left` of the nodes from k on can add.
@group(0) @binding(6) var<storage, read> best_rest: array<Bank>;
// The first rank of each, and its count of subsets.
@group(0) @binding(7) var<storage, read> subtrees: array<vec2<u32>>;
@group(0) @binding(8) var<storage, read_write> queue: Queue;

fn add(a: Bank, b: Bank) -> Bank {
    return Bank(a.low + b.low, a.high + b.high);
}

fn rejects(sums: Bank) -> bool {
    let low = min(min(sums.low[0], sums.low[1]), min(sums.low[2], sums.low[3]));
    let high = min(min(sums.high[0], sums.high[1]), min(sums.high[2], sums.high[3]));
    return any(min(low, high) < vec4(0.0));
}

// The next member of the subset that is `remaining` from the end of those that take `left` nodes from `k` on.
fn next_member(k: u32, left: u32, remaining: u32) -> u32 {
    var low = k;
    var high = params.nodes - left;
    while low < high {
        let middle = (low + high + 1u) / 2u;
        if binomials[middle * params.stride + left] >= remaining { low = middle; } else { high = middle - 1u; }
    }
    return low;
}

// So many ranks in a row are settled. Bit i of `alive` is set if the ith of them is not rejected.
struct Outcome { settled: u32, alive: u32 }

// Unranks `rank` a member at a time, and holds it against one bank with some of the `most` - 1 ranks after
// it: a whole branch that a cut rejects, or else subsets that differ only in their last member.
fn test_bank(bank: u32, rank: u32, most: u32) -> Outcome {
    let front = bank * (params.nodes + 1u);
    var remaining = binomials[params.start * params.stride + params.choose] - rank;
    var sums = slack[bank];
    var k = params.start;
    for (var left = params.choose; ; left--) {
        k = next_member(k, left, remaining);
        if rejects(add(sums, best_rest[(front + k) * params.stride + left])) {
            return Outcome(min(remaining, most), 0u);
        }
        if left == 1u { break; }
        sums = add(sums, rows[front + k]);
        k++;
        remaining -= binomials[k * params.stride + left];
    }
    var outcome = Outcome(min(min(remaining, most), 32u), 0u);
    for (var step = 0u; step < outcome.settled; step++) {
        outcome.alive |= u32(!rejects(add(sums, rows[front + k + step]))) << step;
    }
    return outcome;
}

// Tries the banks in turn while any subset is alive, queues those that stay so, and says how many are settled.
fn settle(rank: u32, most: u32) -> u32 {
    var outcome = Outcome(0u, ~0u);
    for (var bank = 0u; bank < params.banks && outcome.alive != 0u; bank++) {
        let next = test_bank(bank, rank, most);
        outcome = Outcome(next.settled, outcome.alive & next.alive);
    }
    for (var alive = outcome.alive; alive != 0u; alive &= alive - 1u) {
        queue.ranks[atomicAdd(&queue.count, 1u)] = rank + countTrailingZeros(alive);
    }
    return outcome.settled;
}

@compute @workgroup_size(LANES)
fn cut_screening(@builtin(global_invocation_id) id: vec3<u32>) {
    if params.first + id.x < params.end {
        let subtree = subtrees[params.first + id.x];
        for (var done = 0u; done < subtree.y; ) {
            done += settle(subtree.x + done, subtree.y - done);
        }
    }
    confirm_loops();
}
