// The first half of the pruned transform: for each row k2, the coefficients of B's cosine series in k1,
//
//     G_d(k2) = sum over t of c(t + d, t) exp(i pi k2 s / nfft),    s = 2t + d.
//
// The terms s and -s are folded: their sum meets the cosine, and their difference the sine.
#include "common.cuh"

constexpr int ORDERS = 8;   // values of d in a thread's registers, all of one parity so that they share their s
constexpr int STAGED = 80;  // values of s in shared memory at once

// Grid: (epochs, 2 * groups of ORDERS, blocks of rows). One thread for each row.
template <typename T>
__global__ void cosine_series(const T* __restrict__ wedges,          // (epochs, lags, lags)
                              const Complex<T>* __restrict__ waves,  // (2 lags - 1, rows): exp(i pi k2 s / nfft)
                              Index lags, Index rows,
                              Complex<T>* __restrict__ series) {     // (epochs, lags, rows)
    __shared__ Complex<T> folded[STAGED * ORDERS];
    const T* wedge = wedges + blockIdx.x * lags * lags;
    const int parity = blockIdx.y % 2, first = parity + blockIdx.y / 2 * 2 * ORDERS;
    if (first >= lags) return;
    const int row = blockIdx.z * blockDim.x + threadIdx.x;
    const int terms = lags - (first + 1) / 2;  // the hexagon ends at s = 2 (lags - 1) - d

    Complex<T> sums[ORDERS] = {};
    for (int start = 0; start < terms; start += STAGED) {
        const int staged = min(STAGED, terms - start);
        for (int k = threadIdx.x; k < staged * ORDERS; k += blockDim.x) {
            const int s = parity + 2 * (start + k / ORDERS), d = first + 2 * (k % ORDERS);
            const T ahead = cumulant_at(wedge, lags, (d + s) / 2, (s - d) / 2);
            const T behind = s ? cumulant_at(wedge, lags, (d - s) / 2, (-s - d) / 2) : T(0);
            folded[k] = {ahead + behind, ahead - behind};
        }
        __syncthreads();
        for (int term = 0; row < rows && term < staged; ++term) {
            const Complex<T> wave = waves[(parity + 2 * (start + term)) * rows + row];
#pragma unroll
            for (int r = 0; r < ORDERS; ++r) {
                const Complex<T> c = folded[term * ORDERS + r];  // a broadcast
                sums[r] += {c.re * wave.re, c.im * wave.im};
            }
        }
        __syncthreads();
    }
#pragma unroll
    for (int r = 0; r < ORDERS; ++r)
        if (row < rows && first + 2 * r < lags) series[(blockIdx.x * lags + first + 2 * r) * rows + row] = sums[r];
}
