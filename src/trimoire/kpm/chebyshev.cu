// One Chebyshev step, y <- 2X x - y with <x|x> and <y|x>, for every vector in flight.
//
// The host defines REAL (float or double), TEAM (threads to a row: 4, 8, 16 or 32) and THREADS.
//
// Vectors come in tiles of 2*TEAM. A thread owns both components of two vectors in one row, as one Quad, so a team
// reads a row of x as one contiguous piece. The matrix is sliced ELLPACK: a slice is the rows of one warp, padded to
// equal length and interleaved, so the warp's loads of blocks and columns are contiguous too.
//
// Each tile names its own matrix, so several small matrices can advance in one launch.
//
// There are no atomics. Sums run in a fixed order: within a thread, a warp, a thread block, and then in `fold`.

#define SLICE (32 / TEAM)
#define WARPS (THREADS / 32)
#define SUMS 6  // three parts, two inner products

struct alignas(16) Quad {
    REAL a, b, c, d;
};

struct Tile {
    long long first_slice, slices;  // of its matrix
    long long start;                // of its vectors, in Quads
    long long thread_blocks;        // that work on it; any further ones add zeros, which changes no bit
};

extern "C" __global__ void __launch_bounds__(THREADS,2) chebyshev_step(
    const long long* __restrict__ slice_start, const int* __restrict__ column, const Quad* __restrict__ blocks,
    const signed char* __restrict__ row_part, const Tile* __restrict__ tiles,
    const signed char* __restrict__ vector_part,
    const Quad* __restrict__ x, Quad* __restrict__ y, double* __restrict__ partial,
    const int slot, const int first)
{
    __shared__ double of_warp[WARPS][SUMS];
    const int warp = threadIdx.x / 32, lane = threadIdx.x % 32;
    const int member = lane % TEAM, row_in_slice = lane / TEAM;
    const Tile tile = tiles[blockIdx.y];
    const int slices = blockIdx.x < tile.thread_blocks ? tile.slices : 0, stride = tile.thread_blocks * WARPS;
    slice_start += tile.first_slice;
    row_part += tile.first_slice * SLICE;
    x += tile.start + member;
    y += tile.start + member;
    // A negative part means that the row decides.
    const int part_0 = vector_part[2 * (blockIdx.y * TEAM + member)];
    const int part_1 = vector_part[2 * (blockIdx.y * TEAM + member) + 1];
    const REAL factor = first ? 0.5 : 1.0;

    double sum[SUMS] = {0, 0, 0, 0, 0, 0};
    for (int slice = blockIdx.x * WARPS + warp; slice < slices; slice += stride) {
        Quad p = {0, 0, 0, 0};
        const long long end = slice_start[slice + 1];
#pragma unroll 4
        for (long long entry = slice_start[slice] + row_in_slice; entry < end; entry += SLICE) {
            const Quad m = blocks[entry], v = x[(long long)column[entry] * TEAM];
            p.a += m.a * v.a;
            p.b += m.c * v.a;
            p.c += m.a * v.c;
            p.d += m.c * v.c;
            p.a += m.b * v.b;
            p.b += m.d * v.b;
            p.c += m.b * v.d;
            p.d += m.d * v.d;
        }
        const long long row = (long long)slice * SLICE + row_in_slice;
        const Quad v = x[row * TEAM], old = y[row * TEAM];
        const Quad w = {factor * p.a - old.a, factor * p.b - old.b, factor * p.c - old.c, factor * p.d - old.d};
        y[row * TEAM] = w;

        const int by_row = row_part[row];
        const int to_0 = part_0 < 0 ? by_row : part_0, to_1 = part_1 < 0 ? by_row : part_1;
        const REAL xx_0 = v.a * v.a + v.b * v.b, yx_0 = w.a * v.a + w.b * v.b;
        const REAL xx_1 = v.c * v.c + v.d * v.d, yx_1 = w.c * v.c + w.d * v.d;
#pragma unroll
        for (int part = 0; part < SUMS / 2; part++) {
            sum[2 * part] += (to_0 == part ? xx_0 : 0) + (to_1 == part ? xx_1 : 0);
            sum[2 * part + 1] += (to_0 == part ? yx_0 : 0) + (to_1 == part ? yx_1 : 0);
        }
    }

#pragma unroll
    for (int k = 0; k < SUMS; k++) {
        for (int distance = 16; distance > 0; distance /= 2) sum[k] += __shfl_down_sync(0xffffffffu, sum[k], distance);
        if (lane == 0) of_warp[warp][k] = sum[k];
    }
    __syncthreads();
    if (threadIdx.x < SUMS) {
        double total = 0;
        for (int w = 0; w < WARPS; w++) total += of_warp[w][threadIdx.x];
        partial[(((long long)slot * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x) * SUMS + threadIdx.x] = total;
    }
}

// Adds up the thread blocks' sums of several steps. Thread block (slot, tile) is one warp. It counts its own turns in
// `turns`, so a recorded graph can be replayed with the same arguments.
extern "C" __global__ void fold(
    const double* __restrict__ partial, double* __restrict__ products, int* __restrict__ turns, const int thread_blocks)
{
    const int own = blockIdx.x * gridDim.y + blockIdx.y;
    const double* mine = partial + (long long)own * thread_blocks * SUMS;
    for (int k = 0; k < SUMS; k++) {
        double total = 0;
        for (int block = threadIdx.x; block < thread_blocks; block += 32) total += mine[block * SUMS + k];
        for (int distance = 16; distance > 0; distance /= 2) total += __shfl_down_sync(0xffffffffu, total, distance);
        if (threadIdx.x == 0) products[((long long)turns[own] * gridDim.x * gridDim.y + own) * SUMS + k] = total;
    }
    if (threadIdx.x == 0) turns[own] += 1;
}

// Writes the seeds into a cleared x.
extern "C" __global__ void scatter(
    const long long* __restrict__ index, const REAL* __restrict__ value, REAL* __restrict__ x, const long long count)
{
    const long long entry = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (entry < count) x[index[entry]] = value[entry];
}
