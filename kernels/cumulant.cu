// The third-order cumulant c(i, j), the sum of x(t) x(t + i) x(t + j), on the wedge 0 <= j <= i < lags.
//
// A segment passes through shared memory in chunks. Each thread keeps a TILE x TILE square of lags in
// registers and slides two windows of samples over the chunk: 3 loads for 16 multiply-adds.
#include "common.cuh"

constexpr int TILE = 4;

// Neighbouring threads read samples that are TILE apart, which would collide in the banks. So sample t is
// kept in row t % TILE and column t / TILE, and they read neighbouring words.
template <typename T>
struct Chunk {
    T* samples;
    int columns;

    __device__ T& at(int row, int column) const { return samples[row * columns + column]; }
};

// Add the products that start in the first `steps` columns to the tile at lags (TILE a, TILE b).
template <typename T>
__device__ void add_products(Chunk<T> chunk, int steps, int a, int b, double (&totals)[TILE][TILE]) {
    T sums[TILE][TILE] = {}, far[2 * TILE], near[2 * TILE];
#pragma unroll
    for (int r = 0; r < TILE; ++r) far[TILE + r] = chunk.at(r, a), near[TILE + r] = chunk.at(r, b);

    for (int column = 0; column < steps; ++column) {
#pragma unroll
        for (int r = 0; r < TILE; ++r) {
            far[r] = far[TILE + r], far[TILE + r] = chunk.at(r, column + a + 1);
            near[r] = near[TILE + r], near[TILE + r] = chunk.at(r, column + b + 1);
        }
#pragma unroll
        for (int t = 0; t < TILE; ++t) {
            const T x = chunk.at(t, column);
#pragma unroll
            for (int j = 0; j < TILE; ++j) {
                const T pair = x * near[t + j];
#pragma unroll
                for (int i = 0; i < TILE; ++i) sums[i][j] += pair * far[t + i];
            }
        }
    }
    // Chunks add up in double, so that the error of float does not grow with the epoch's length.
#pragma unroll
    for (int k = 0; k < TILE * TILE; ++k) totals[k / TILE][k % TILE] += sums[k / TILE][k % TILE];
}

// Grid: (epochs, blocks of tiles). Shared memory: TILE * columns values, of which the last
// ceil(lags / TILE) columns only serve the lags. Entries with j > i are not written.
template <typename T>
__global__ void __launch_bounds__(256)
cumulant_wedge(const T* __restrict__ pieces,         // (epochs, segments, length)
               const double* __restrict__ window,    // (lags): the lag window
               const double* __restrict__ weights,   // (lags): one over the divisor, by the span i
               Index segments, Index length, Index lags, Index columns,
               T* __restrict__ wedges) {             // (epochs, lags, lags)
    extern __shared__ double dynamic_shared[];
    const Chunk<T> chunk{reinterpret_cast<T*>(dynamic_shared), int(columns)};
    const int side = (lags + TILE - 1) / TILE, advance = TILE * (columns - side);

    // Tiles are numbered along the rows of the triangle b <= a.
    const int tile = blockIdx.y * blockDim.x + threadIdx.x;
    const int a = (sqrt(8.0 * tile + 1) - 1) / 2, b = tile - a * (a + 1) / 2;

    double totals[TILE][TILE] = {};
    for (Index segment = 0; segment < segments; ++segment) {
        const T* x = pieces + (blockIdx.x * segments + segment) * length;
        for (Index start = 0; start < length; start += advance) {
            const Index left = length - start;
            for (int t = threadIdx.x; t < TILE * chunk.columns; t += blockDim.x)
                chunk.at(t % TILE, t / TILE) = t < left ? x[start + t] : T(0);
            __syncthreads();
            if (a < side) add_products(chunk, (min(left, Index(advance)) + TILE - 1) / TILE, a, b, totals);
            __syncthreads();
        }
    }

    T* wedge = wedges + blockIdx.x * lags * lags;
#pragma unroll
    for (int k = 0; k < TILE * TILE; ++k) {
        const int i = TILE * a + k / TILE, j = TILE * b + k % TILE;
        if (j <= i && i < lags)
            wedge[i * lags + j] = totals[k / TILE][k % TILE] * (window[i] * window[j] * window[i - j] * weights[i]);
    }
}
