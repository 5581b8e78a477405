// out = (X + x_shift·I)(Y + y_shift·I)ᵀ, plus `addend` and plus `out` if asked.
//
// A workgroup makes a 64 × 64 tile from slices 16 deep, and a lane keeps 4 × 4 of it in registers. A lane's
// rows lie 16 apart, and so do its columns, so that neighbouring lanes touch neighbouring memory.

struct Params {
    rows: u32, columns: u32, depth: u32,
    x_row_stride: u32, x_depth_stride: u32, x_shift: u32,
    y_row_stride: u32, y_depth_stride: u32, y_shift: u32,
    add: u32, keep: u32,
    // The result is symmetric: make its lower triangle, and mirror that.
    symmetric: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(3) var<storage, read> x: array<real>;
@group(0) @binding(4) var<storage, read> y: array<real>;
@group(0) @binding(5) var<storage, read> addend: array<real>;
@group(0) @binding(6) var<storage, read_write> out: array<real>;

var<workgroup> x_slice: array<vec4<real>, 256>;
var<workgroup> y_slice: array<vec4<real>, 256>;

fn x_entry(i: u32, k: u32) -> real {
    if i >= params.rows || k >= params.depth { return real(0.0); }
    return x[i * params.x_row_stride + k * params.x_depth_stride] + real(select(0u, params.x_shift, i == k));
}

fn y_entry(j: u32, k: u32) -> real {
    if j >= params.columns || k >= params.depth { return real(0.0); }
    return y[j * params.y_row_stride + k * params.y_depth_stride] + real(select(0u, params.y_shift, j == k));
}

fn put(i: u32, j: u32, sum: real) {
    if i >= params.rows || j >= params.columns || (params.symmetric == 1u && i < j) { return; }
    let place = j * params.rows + i;
    var value = sum;
    if params.add == 1u { value += addend[place]; }
    if params.keep == 1u { value += out[place]; }
    out[place] = value;
    if params.symmetric == 1u { out[i * params.rows + j] = value; }
}

fn put_column(i: u32, j: u32, sums: vec4<real>) {
    put(i, j, sums.x);
    put(i + 16u, j, sums.y);
    put(i + 32u, j, sums.z);
    put(i + 48u, j, sums.w);
}

@compute @workgroup_size(LANES)
fn product(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let tiles = (params.rows + 63u) / 64u;
    let top = group.x % tiles * 64u;
    let left = group.x / tiles * 64u;
    if params.symmetric == 1u && top < left { return; }
    let own = vec2(lane % 16u, lane / 16u);
    // The (row, depth) that this lane fetches, whichever way round the operand is stored.
    let x_fetch = select(own.yx, own, params.x_row_stride == 1u);
    let y_fetch = select(own.yx, own, params.y_row_stride == 1u);
    var sums0 = vec4<real>();
    var sums1 = vec4<real>();
    var sums2 = vec4<real>();
    var sums3 = vec4<real>();
    for (var front = 0u; front < params.depth; front += 16u) {
        let i = top + x_fetch.x;
        let j = left + y_fetch.x;
        let p = front + x_fetch.y;
        let q = front + y_fetch.y;
        x_slice[x_fetch.y * 16u + x_fetch.x] =
            vec4(x_entry(i, p), x_entry(i + 16u, p), x_entry(i + 32u, p), x_entry(i + 48u, p));
        y_slice[y_fetch.y * 16u + y_fetch.x] =
            vec4(y_entry(j, q), y_entry(j + 16u, q), y_entry(j + 32u, q), y_entry(j + 48u, q));
        workgroupBarrier();
        for (var k = 0u; k < 16u; k++) {
            let a = x_slice[k * 16u + own.x];
            let b = y_slice[k * 16u + own.y];
            sums0 += a * b.x;
            sums1 += a * b.y;
            sums2 += a * b.z;
            sums3 += a * b.w;
        }
        workgroupBarrier();
    }
    put_column(top + own.x, left + own.y, sums0);
    put_column(top + own.x, left + own.y + 16u, sums1);
    put_column(top + own.x, left + own.y + 32u, sums2);
    put_column(top + own.x, left + own.y + 48u, sums3);
    confirm_loops();
}
