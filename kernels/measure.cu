// One matrix block's share of |P|^2, of tr (PW)P' and of tr W, with P = step + shift I: three sums for each
// block of threads. `moved` is P W, for the W before the update.

struct Params { unsigned rows, columns, diagonal, shift, keep, groups; };

extern "C" __global__ void __launch_bounds__(LANES)
measure(const Params params, const real* __restrict__ step, const real* __restrict__ moved,
        const real* __restrict__ gramian, real* __restrict__ totals) {
    __shared__ real partial[3][LANES];
    const unsigned lane = threadIdx.x, entries = params.rows * params.columns;
    real squares = 0, added = 0, trace = 0;
    for (unsigned place = blockIdx.x * LANES + lane; place < entries; place += params.groups * LANES) {
        real power = step[place];
        if (params.diagonal && place % (params.rows + 1) == 0) {
            power += params.shift;
            trace += gramian[place];
        }
        squares += power * power;
        added += power * moved[place];
    }
    partial[0][lane] = squares;
    partial[1][lane] = added;
    partial[2][lane] = trace;
    for (unsigned upper = LANES / 2; upper > 0; upper /= 2) {
        __syncthreads();
        for (unsigned sum = 0; sum < 3 && lane < upper; sum++) partial[sum][lane] += partial[sum][lane + upper];
    }
    __syncthreads();
    if (lane < 3) totals[3 * blockIdx.x + lane] = partial[lane][0] + (params.keep ? totals[3 * blockIdx.x + lane] : 0);
}
