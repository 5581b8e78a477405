// A sparse matrix times a panel of `width` vectors, stored by rows. ROW_LANES threads share each entry of the result.
//
// Indices below n are nodes, and the rest are inputs, whose values live in `history`. So one launch is a
// step with [A'; B'], which records the inputs, or with [A B], which plays them back.

struct Params {
    unsigned segments, width, n;
    // Where this step's inputs begin in `history`.
    unsigned moment;
    // Take the state to be zero.
    unsigned at_rest;
    // Between the nonzeros of a row.
    unsigned stride;
};

// One row, and the span of its nonzeros.
struct Segment { unsigned row, begin, end; };

extern "C" __global__ void __launch_bounds__(LANES)
propagate(const Params params, const Segment* __restrict__ segments, const unsigned* __restrict__ columns,
          const real* __restrict__ values, const real* __restrict__ state, real* __restrict__ next,
          real* __restrict__ history) {
    __shared__ real partial[ROW_LANES];
    const unsigned id = blockIdx.x * LANES + threadIdx.x;
    const unsigned member = id % ROW_LANES, vector = id / ROW_LANES % params.width, place = id / ROW_LANES / params.width;
    // An entry belongs to one thread or to a whole block, so nobody waits for a thread that leaves here.
    if (place >= params.segments) return;
    const Segment segment = segments[place];
    real* const inputs = history + params.moment;
    real sum = 0;
    for (unsigned p = segment.begin + member; p < segment.end; p += ROW_LANES * params.stride) {
        const unsigned index = columns[p];
        if (index >= params.n) sum += values[p] * inputs[(index - params.n) * params.width + vector];
        else if (!params.at_rest) sum += values[p] * state[index * params.width + vector];
    }
    if (ROW_LANES > 1) {
        partial[member] = sum;
        for (unsigned upper = ROW_LANES / 2; upper > 0; upper /= 2) {
            __syncthreads();
            if (member < upper) partial[member] += partial[member + upper];
        }
        sum = partial[member];
    }
    if (member > 0) return;
    if (segment.row < params.n) next[segment.row * params.width + vector] = sum;
    else inputs[(segment.row - params.n) * params.width + vector] = sum;
}
