// Tests one queued subset in each workgroup, by Cholesky without square roots: W = U D⁻¹ Uᵀ, D = diag U.
//
// W is summed a column at a time, so an early failure never reads the rest. A lane owns a row. The square
// holds U below the diagonal and D⁻¹ on it. For tr W⁻¹, the lanes whose rows are finished carry the rows
// of I through the same elimination, above the diagonal.

const TRACE_INVERSE = 1u;
const DET = 2u;

struct Params {
    // The place in the queue of workgroup 0.
    first: u32,
    start: u32, nodes: u32, choose: u32, stride: u32,
    n: u32, first_column: u32, end_column: u32,
    metric: u32, goal_exponent: i32,
}

struct Candidates { count: u32, ranks: array<u32> }
struct Queue { count: atomic<u32>, ranks: array<u32> }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(3) var<storage, read> binomials: array<u32>;
// A packed lower triangle, already shifted; then the least pivot allowed, and the goal.
@group(0) @binding(4) var<storage, read> base: array<real>;
// For each node, the packed columns from `first_column` to `end_column`.
@group(0) @binding(5) var<storage, read> gramians: array<real>;
@group(0) @binding(6) var<storage, read> candidates: Candidates;
@group(0) @binding(7) var<storage, read_write> survivors: Queue;
// One square for each workgroup, unless it is RESIDENT in workgroup memory. Lanes read what others wrote.
@group(0) @binding(8) @coherent var<storage, read_write> scratch: array<real>;

var<workgroup> square: array<real, RESIDENT * ORDER * ORDER + 1u>;
// D⁻¹, where 0 marks a pivot that failed.
var<workgroup> inverses: array<real, ORDER>;
var<workgroup> partial: array<real, LANES>;
// Where each member's columns begin in `gramians`.
var<workgroup> members: array<u32, MEMBERS>;
var<private> origin: u32;

fn load(i: u32, j: u32) -> real {
    if RESIDENT == 1u { return square[j * params.n + i]; }
    return scratch[origin + j * params.n + i];
}

fn store(i: u32, j: u32, value: real) {
    if RESIDENT == 1u { square[j * params.n + i] = value; } else { scratch[origin + j * params.n + i] = value; }
}

// Where column j of a packed triangle begins.
fn packed_start(j: u32) -> u32 {
    return j * (2u * params.n + 1u - j) / 2u;
}

// Vulkan promises a quotient only single precision, even of doubles. Two Newton steps restore the rest.
fn reciprocal(x: real) -> real {
    var r = 1.0 / x;
    r += r * (1.0 - x * r);
    return r + r * (1.0 - x * r);
}

fn power_of_two(exponent: i32) -> real {
    return real(bitcast<f32>(u32(127 + exponent) << 23u));
}

fn unrank(rank: u32) {
    let entries = packed_start(params.end_column) - packed_start(params.first_column);
    var remaining = binomials[params.start * params.stride + params.choose] - rank;
    var left = params.choose;
    for (var k = params.start; left > 0u; k++) {
        let later = binomials[(k + 1u) * params.stride + left];
        if later < remaining {
            remaining -= later;
            left--;
            members[left] = k * entries;
        }
    }
}

fn eliminate(i: u32, j: u32) {
    var value: real;
    var p = 0u;
    if i >= j {
        let entry = packed_start(j) + i - j;
        let within = entry - packed_start(params.first_column);
        value = base[entry];
        for (var member = 0u; member < params.choose; member++) {
            value += gramians[members[member] + within];
        }
    } else {
        value = -load(j, i) * inverses[i];
        p = i + 1u;
    }
    for (; p < j; p++) {
        value -= load(i, p) * (load(j, p) * inverses[p]);
    }
    if i == j {
        value = select(real(0.0), reciprocal(value), value > base[packed_start(params.n)]);
        inverses[j] = value;
    }
    store(i, j, value);
}

// Whether 1 / det W is at most the goal. The exponent is kept apart, since doubles have no logarithm here.
fn det_passes(goal: real) -> bool {
    var mantissa = real(1.0);
    var exponent = -params.goal_exponent;
    for (var j = 0u; j < params.n; j++) {
        mantissa *= min(inverses[j], power_of_two(120));
        let gained = i32(bitcast<u32>(f32(mantissa)) >> 23u) - 127;
        mantissa *= power_of_two(-gained);
        exponent += gained;
    }
    return mantissa * power_of_two(clamp(exponent, -8, 8)) <= goal;
}

// This lane's share of tr W⁻¹.
fn energy(lane: u32) -> real {
    var sum = real(0.0);
    for (var i = lane; i < params.n; i += LANES) {
        sum += inverses[i];
        for (var j = i + 1u; j < params.n; j++) {
            sum += load(i, j) * load(i, j) * inverses[j];
        }
    }
    return sum;
}

fn passes() -> bool {
    let goal = base[packed_start(params.n) + 1u];
    if params.metric == DET { return det_passes(goal); }
    if params.metric != TRACE_INVERSE { return true; }
    var sum = real(0.0);
    for (var lane = 0u; lane < LANES; lane++) {
        sum += partial[lane];
    }
    return sum <= goal;
}

fn test(rank: u32, lane: u32) {
    if params.first_column > 0u {
        for (var j = lane; j < params.first_column; j += LANES) {
            inverses[j] = load(j, j);
        }
        if workgroupUniformLoad(&inverses[0]) == 0.0 { return; }
    }
    if lane == 0u { unrank(rank); }
    workgroupBarrier();
    for (var j = params.first_column; j < params.end_column; j++) {
        let top = select(j, 0u, params.metric == TRACE_INVERSE);
        for (var i = top + lane; i < params.n; i += LANES) {
            eliminate(i, j);
        }
        if RESIDENT == 0u { storageBarrier(); }
        if workgroupUniformLoad(&inverses[j]) == 0.0 {
            // Tells the launches for later columns.
            if lane == 0u { store(0u, 0u, real(0.0)); }
            return;
        }
    }
    if params.end_column < params.n { return; }
    if params.metric == TRACE_INVERSE { partial[lane] = energy(lane); }
    workgroupBarrier();
    if lane == 0u && passes() {
        survivors.ranks[atomicAdd(&survivors.count, 1u)] = rank;
    }
}

@compute @workgroup_size(LANES)
fn factor(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    origin = group.x * params.n * params.n;
    test(candidates.ranks[params.first + group.x], lane);
    confirm_loops();
}
