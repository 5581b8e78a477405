// out = (X + x.shift I)(Y + y.shift I)', plus `addend` and plus `out` if asked.
//
// A block makes a 64 x 64 tile from slices 16 deep, and a thread keeps 4 x 4 of it in registers. A thread's
// rows lie 16 apart, and so do its columns, so that neighbouring threads touch neighbouring memory.

struct Layout { unsigned row_stride, depth_stride, shift; };

struct Params {
    unsigned rows, columns, depth;
    Layout x, y;
    unsigned add, keep;
    // The result is symmetric: make its lower triangle, and mirror that.
    unsigned symmetric;
};

// The odd length spreads a column over the banks of shared memory.
typedef real Slice[16][65];

// Fetches 64 rows from `top` and 16 columns from `front`, along whichever way the operand is stored.
__device__ __forceinline__ void fetch(Slice& slice, const real* operand, const Layout& layout, unsigned top,
                                      unsigned rows, unsigned front, unsigned depth) {
    const unsigned fast = threadIdx.x % 16, slow = threadIdx.x / 16;
    const unsigned row = layout.row_stride == 1 ? fast : slow, level = layout.row_stride == 1 ? slow : fast;
#pragma unroll
    for (unsigned a = 0; a < 4; a++) {
        const unsigned i = top + row + 16 * a, k = front + level;
        real value = 0;
        if (i < rows && k < depth) {
            value = operand[i * layout.row_stride + k * layout.depth_stride] + (i == k ? layout.shift : 0);
        }
        slice[level][row + 16 * a] = value;
    }
}

extern "C" __global__ void __launch_bounds__(LANES)
product(const Params params, const real* __restrict__ x, const real* __restrict__ y,
        const real* __restrict__ addend, real* __restrict__ out) {
    __shared__ Slice x_slice, y_slice;
    const unsigned tiles = (params.rows + 63) / 64, top = blockIdx.x % tiles * 64, left = blockIdx.x / tiles * 64;
    if (params.symmetric && top < left) return;
    const unsigned row = threadIdx.x % 16, column = threadIdx.x / 16;
    real sums[4][4] = {};
    for (unsigned front = 0; front < params.depth; front += 16) {
        fetch(x_slice, x, params.x, top, params.rows, front, params.depth);
        fetch(y_slice, y, params.y, left, params.columns, front, params.depth);
        __syncthreads();
#pragma unroll 4
        for (unsigned k = 0; k < 16; k++) {
#pragma unroll
            for (unsigned b = 0; b < 4; b++) {
#pragma unroll
                for (unsigned a = 0; a < 4; a++) sums[b][a] += x_slice[k][row + 16 * a] * y_slice[k][column + 16 * b];
            }
        }
        __syncthreads();
    }
#pragma unroll
    for (unsigned b = 0; b < 4; b++) {
#pragma unroll
        for (unsigned a = 0; a < 4; a++) {
            const unsigned i = top + row + 16 * a, j = left + column + 16 * b, place = j * params.rows + i;
            if (i >= params.rows || j >= params.columns || (params.symmetric && i < j)) continue;
            real value = sums[b][a];
            if (params.add) value += addend[place];
            if (params.keep) value += out[place];
            out[place] = value;
            if (params.symmetric) out[i * params.rows + j] = value;
        }
    }
}
