// A sparse matrix times a panel of `width` vectors, stored by rows. ROW_LANES invocations share each entry of the result.
//
// Indices below n are nodes, and the rest are inputs, whose values live in `history`. So one launch is a
// step with [Aᵀ; Bᵀ], which records the inputs, or with [A B], which plays them back.

struct Params {
    segments: u32, width: u32, n: u32,
    // Where this step's inputs begin in `history`.
    moment: u32,
    // Take the state to be zero.
    at_rest: u32,
    // Between the nonzeros of a row.
    stride: u32,
}

// One row, and the span of its nonzeros.
struct Segment { row: u32, begin: u32, end: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(3) var<storage, read> segments: array<Segment>;
@group(0) @binding(4) var<storage, read> columns: array<u32>;
@group(0) @binding(5) var<storage, read> values: array<real>;
@group(0) @binding(6) var<storage, read> state: array<real>;
@group(0) @binding(7) var<storage, read_write> next: array<real>;
@group(0) @binding(8) var<storage, read_write> history: array<real>;

var<workgroup> partial: array<real, ROW_LANES>;

fn source(index: u32, vector: u32) -> real {
    if index >= params.n { return history[params.moment + (index - params.n) * params.width + vector]; }
    if params.at_rest == 1u { return real(0.0); }
    return state[index * params.width + vector];
}

@compute @workgroup_size(LANES)
fn propagate(@builtin(global_invocation_id) id: vec3<u32>) {
    let member = id.x % ROW_LANES;
    let vector = id.x / ROW_LANES % params.width;
    let place = id.x / ROW_LANES / params.width;
    let segment = segments[min(place, params.segments - 1u)];
    var sum = real(0.0);
    for (var p = segment.begin + member; p < segment.end; p += ROW_LANES * params.stride) {
        sum += values[p] * source(columns[p], vector);
    }
    if ROW_LANES > 1u {
        partial[member] = sum;
        for (var upper = ROW_LANES / 2u; upper > 0u; upper /= 2u) {
            workgroupBarrier();
            if member < upper { partial[member] += partial[member + upper]; }
        }
        sum = partial[member];
    }
    if member == 0u && place < params.segments {
        if segment.row < params.n {
            next[segment.row * params.width + vector] = sum;
        } else {
            history[params.moment + (segment.row - params.n) * params.width + vector] = sum;
        }
    }
    confirm_loops();
}
