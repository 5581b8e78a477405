// One block's share of ‖P‖², of tr (PW)Pᵀ and of tr W, with P = step + shift·I: three sums a workgroup.

struct Params { rows: u32, columns: u32, diagonal: u32, shift: u32, keep: u32, groups: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(3) var<storage, read> step: array<real>;
// P W, for the W before the update.
@group(0) @binding(4) var<storage, read> moved: array<real>;
@group(0) @binding(5) var<storage, read> gramian: array<real>;
@group(0) @binding(6) var<storage, read_write> totals: array<real>;

var<workgroup> partial: array<vec3<real>, LANES>;

@compute @workgroup_size(LANES)
fn measure(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    var sums = vec3<real>();
    for (var place = group.x * LANES + lane; place < params.rows * params.columns; place += params.groups * LANES) {
        var power = step[place];
        if params.diagonal == 1u && place % (params.rows + 1u) == 0u {
            power += real(params.shift);
            sums.z += gramian[place];
        }
        sums.x += power * power;
        sums.y += power * moved[place];
    }
    partial[lane] = sums;
    for (var upper = LANES / 2u; upper > 0u; upper /= 2u) {
        workgroupBarrier();
        if lane < upper { partial[lane] += partial[lane + upper]; }
    }
    workgroupBarrier();
    if lane < 3u {
        var total = partial[0][lane];
        if params.keep == 1u { total += totals[3u * group.x + lane]; }
        totals[3u * group.x + lane] = total;
    }
    confirm_loops();
}
