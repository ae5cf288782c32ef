// One Chebyshev step, y <- 2X x - y with <x|x> and <y|x>, for every vector in flight.
//
// The host defines REAL (float or double), TEAM (threads to a row: 4, 8, 16 or 32), THREADS, PARTS and
// GRAPH_STEPS (the steps between two calls of `fold`).
//
// Vectors come in tiles of 2*TEAM. A thread owns both components of two vectors in one row, as one Quad, so a team
// reads a row of x as one contiguous piece. The matrix is sliced ELLPACK: a slice is the rows of one warp, padded to
// equal length and interleaved, so the warp's loads of blocks and columns are contiguous too.
//
// Rows are sorted by length. A window is TURNS slices for each warp, and a thread block takes a window at a
// time. A warp loads 32 entries of the matrix a turn before it needs them, and shares them through shared memory.
//
// Each tile names its own matrix, so several small matrices can advance in one launch.
//
// There are no atomics. Sums run in a fixed order: within a thread, a warp, a thread block, and then in `fold`.

#define SLICE (32 / TEAM)
#define WARPS (THREADS / 32)
#define TURNS 4
#define SUMS (2 * PARTS)  // two inner products for each part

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
    __shared__ Quad staged_block[2][THREADS];
    __shared__ int staged_column[2][THREADS];
    const int warp = threadIdx.x / 32, lane = threadIdx.x % 32;
    const int member = lane % TEAM, row_in_slice = lane / TEAM;
    const Tile tile = tiles[blockIdx.y];
    const int slices = blockIdx.x < tile.thread_blocks ? tile.slices : 0;
    const int jump = (tile.thread_blocks * TURNS - TURNS + 1) * WARPS;  // from a window's last turn to the next one
    slice_start += tile.first_slice;
    row_part += tile.first_slice * SLICE;
    x += tile.start + member;
    y += tile.start + member;
    // A negative part means that the row decides.
    const int part_0 = vector_part[2 * (blockIdx.y * TEAM + member)];
    const int part_1 = vector_part[2 * (blockIdx.y * TEAM + member) + 1];
    const REAL factor = first ? 0.5 : 1.0;

    double sum[SUMS] = {};
    int slice = blockIdx.x * TURNS * WARPS + warp, side = 0;
    long long at = 0, end = 0;
    if (slice < slices) at = slice_start[slice], end = slice_start[slice + 1];
    Quad ahead = {0, 0, 0, 0};
    int column_ahead = 0;
    if (at + lane < end) ahead = blocks[at + lane], column_ahead = column[at + lane];

    for (int turn = 1; slice < slices; turn++) {
        const int following = slice + (turn % TURNS ? WARPS : jump);
        long long next_at = 0, next_end = 0;
        if (following < slices) next_at = slice_start[following], next_end = slice_start[following + 1];
        Quad p = {0, 0, 0, 0};
        for (; at < end; at += 32, side ^= 1) {
            // The two sides take turns, so no lane can overwrite what another still reads.
            staged_block[side][threadIdx.x] = ahead;
            staged_column[side][threadIdx.x] = column_ahead;
            __syncwarp();
            const bool is_last = at + 32 >= end;
            const long long wanted = (is_last ? next_at : at + 32) + lane;
            if (wanted < (is_last ? next_end : end)) ahead = blocks[wanted], column_ahead = column[wanted];
            const int staged_end = 32 * warp + (is_last ? int(end - at) : 32);
#pragma unroll 4
            for (int entry = 32 * warp + row_in_slice; entry < staged_end; entry += SLICE) {
                const Quad m = staged_block[side][entry], v = x[(long long)staged_column[side][entry] * TEAM];
                p.a += m.a * v.a;
                p.b += m.c * v.a;
                p.c += m.a * v.c;
                p.d += m.c * v.c;
                p.a += m.b * v.b;
                p.b += m.d * v.b;
                p.c += m.b * v.d;
                p.d += m.d * v.d;
            }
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
        slice = following, at = next_at, end = next_end;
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

// Adds this step's term of each series, on the wanted rows of one tile. The step follows from the turns that `fold` counts.
extern "C" __global__ void accumulate(
    const Quad* __restrict__ x, const long long* __restrict__ position, const REAL* __restrict__ coefficients,
    const int* __restrict__ turns, Quad* __restrict__ sums, const long long quads, const int count, const int slot)
{
    const long long own = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (own >= quads) return;
    const long long place = own / TEAM, member = own % TEAM;
    const Quad v = x[position[place] * TEAM + member];
    coefficients += ((long long)turns[0] * GRAPH_STEPS + slot) * count;
    for (int which = 0; which < count; which++) {
        const REAL c = coefficients[which];
        const long long at = (place * count + which) * TEAM + member;
        const Quad sum = sums[at];
        sums[at] = {sum.a + c * v.a, sum.b + c * v.b, sum.c + c * v.c, sum.d + c * v.d};
    }
}
