// The direct estimator on the whole quadrant, for one signal or for three, in the signals' own units.
//
// Grid: (epochs, bins), the second being k1. Threads run along k2, so X(k1) is a broadcast, and Y(k2),
// Z(k1 + k2) and the results are coalesced.
#include "common.cuh"

enum Norm { KIM_POWERS, THREENORM, MAGNITUDE, POWER };  // in the order of the protocol's NORMS

// The sum over segments of X(k1) Y(k2) Z*(k1 + k2).
template <typename T, typename Out>
__global__ void triple_products(const Complex<T>* __restrict__ spectra,  // (epochs, signals, segments, bins)
                                const double* __restrict__ scales,       // (epochs, signals)
                                Index signals, Index segments, Index nfft,
                                Complex<Out>* __restrict__ out) {        // (epochs, bins, bins)
    const int bins = gridDim.y, k1 = blockIdx.y;
    const Index x = blockIdx.x * signals, y = x + signals / 2, z = x + signals - 1, size = segments * bins;
    const double gain = scales[x] * scales[y] * scales[z];

    for (int k2 = threadIdx.x; k2 < bins; k2 += blockDim.x) {
        Complex<T> sum = {};
        for (const Complex<T>* row = spectra; row < spectra + size; row += bins)
            sum += row[x * size + k1] * row[y * size + k2] * bin(row + z * size, k1 + k2, nfft).conj();
        out[(Index(blockIdx.x) * bins + k1) * bins + k2] = {Out(sum.re * gain), Out(sum.im * gain)};
    }
}

// The bicoherence's denominator. `moments` are the sums over segments of the magnitudes' cubes for
// THREENORM, and of their squares otherwise.
template <typename T>
__global__ void triple_norms(const T* __restrict__ magnitudes,    // (epochs, 3, segments, bins)
                             const double* __restrict__ moments,  // (epochs, 3, bins)
                             const double* __restrict__ scales,   // (epochs, 3)
                             Index norm, Index segments, Index nfft,
                             double* __restrict__ out) {          // (epochs, bins, bins)
    const int bins = gridDim.y, k1 = blockIdx.y;
    const Index x = Index(blockIdx.x) * 3, y = x + 1, z = x + 2, size = segments * bins;
    const double gain = scales[x] * scales[y] * scales[z];

    for (int k2 = threadIdx.x; k2 < bins; k2 += blockDim.x) {
        const int k3 = min(k1 + k2, int(nfft) - k1 - k2);
        double value;
        if (norm == THREENORM || norm == POWER) {
            const double product = moments[x * bins + k1] * moments[y * bins + k2] * moments[z * bins + k3];
            value = norm == THREENORM ? cbrt(product) : sqrt(product / segments);
        } else {
            T sum = 0;
            for (const T* row = magnitudes; row < magnitudes + size; row += bins) {
                const T pair = row[x * size + k1] * row[y * size + k2];
                sum += pair * (norm == MAGNITUDE ? row[z * size + k3] : pair);
            }
            value = norm == MAGNITUDE ? sum : sqrt(sum * moments[z * bins + k3]);
        }
        out[(Index(blockIdx.x) * bins + k1) * bins + k2] = value * gain;
    }
}
