// Queues the subsets that no cut rejects. Each invocation takes `run` consecutive ranks.

// One value for each of 32 cuts.
struct Pool { low: mat4x4<f32>, high: mat4x4<f32> }

struct Params {
    first: u32, count: u32, run: u32, capacity: u32,
    start: u32, nodes: u32, choose: u32, stride: u32,
    // Each cut's offset, less the threshold.
    slack: Pool,
}

struct Queue { count: atomic<u32>, ranks: array<u32> }

@group(0) @binding(0) var<uniform> params: Params;
// At [k][left]: the number of ways to take `left` of the nodes from k on.
@group(0) @binding(3) var<storage, read> binomials: array<u32>;
@group(0) @binding(4) var<storage, read> rows: array<Pool>;
// At [k][left]: the most that `left` of the nodes from k on can add.
@group(0) @binding(5) var<storage, read> reach: array<Pool>;
@group(0) @binding(6) var<storage, read_write> queue: Queue;

fn add(a: Pool, b: Pool) -> Pool {
    return Pool(a.low + b.low, a.high + b.high);
}

fn rejects(sums: Pool) -> bool {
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

// Unranks `rank` a member at a time, and settles it with some of the `most` - 1 ranks after it: a whole
// branch that a cut rejects, or else the subsets that differ only in their last member. Returns how many.
fn settle(rank: u32, most: u32) -> u32 {
    var remaining = binomials[params.start * params.stride + params.choose] - rank;
    var sums = params.slack;
    var k = params.start;
    for (var left = params.choose; left > 1u; left--) {
        k = next_member(k, left, remaining);
        if rejects(add(sums, reach[k * params.stride + left])) {
            return min(remaining, most);
        }
        sums = add(sums, rows[k]);
        k++;
        remaining -= binomials[k * params.stride + left];
    }
    let settled = min(remaining, most);
    k = params.nodes - remaining;
    if !rejects(add(sums, reach[k * params.stride + 1u])) {
        for (var step = 0u; step < settled; step++) {
            if !rejects(add(sums, rows[k + step])) {
                let place = atomicAdd(&queue.count, 1u);
                if place < params.capacity {
                    queue.ranks[place] = rank + step;
                }
            }
        }
    }
    return settled;
}

@compute @workgroup_size(LANES)
fn sift(@builtin(global_invocation_id) id: vec3<u32>) {
    var done = id.x * params.run;
    let end = min(done + params.run, params.count);
    while done < end {
        done += settle(params.first + done, end - done);
    }
    confirm_loops();
}
