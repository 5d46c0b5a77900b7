// Sums over the diagonal, the pyramids' tiles and the power spectrum. One warp for each row of results.
#include "bispectra.cuh"

// The sums of a, a^2, a ln a and a^2 ln a.
struct EntropySums {
    double of[4];

    template <typename T>
    __device__ void add(T a) {
        const T weighted = a > 0 ? a * log(a) : T(0);
        of[0] += a, of[1] += a * a, of[2] += weighted, of[3] += weighted * a;
    }

    __device__ void store(double* row) const {
#pragma unroll
        for (int column = 0; column < 4; ++column) {
            const double sum = warp_sum(of[column]);
            if (lane() == 0) row[column] = sum;
        }
    }
};

// The sums of ln |B(k, k)| times 1, m and m^2, over k = low + m - 1 for m = 1..points.
template <typename Bispectrum, typename T = typename Bispectrum::Real>
__global__ void diagonal_sums(const Complex<T>* __restrict__ terms, const T* __restrict__ cosines,  // see bispectra.cuh
                              Index depth, Index width, Index first, Index nfft, Index count, Index low, Index points,
                              double* __restrict__ out) {  // (count, 3)
    const Index epoch = grid_warp();
    if (epoch >= count) return;
    const auto bispectrum = bispectrum_of<Bispectrum>(epoch, terms, cosines, depth, width, first, nfft);

    double sums[3] = {};
    for (int m = 1 + lane(); m <= points; m += WARP) {
        const Complex<T> b = bispectrum.at(low + m - 1, low + m - 1);
        const double term = log(Complex<double>{b.re, b.im}.power()) / 2;
        sums[0] += term, sums[1] += term * m, sums[2] += term * m * m;
    }
#pragma unroll
    for (int column = 0; column < 3; ++column) {
        const double sum = warp_sum(sums[column]);
        if (lane() == 0) out[epoch * 3 + column] = sum;
    }
}

// A pyramid's profile along an axis of n bins: 1 - |(2i + 1) / n - 1| over its maximum.
template <typename T>
__device__ T slope(int i, int n) {
    return T(2 * min(i, n - 1 - i) + 1) / T((n - 1) / 2 * 2 + 1);
}

// Grid: (blocks of epochs, tiles). a is |B| times the tile's filter.
template <typename Bispectrum, typename T = typename Bispectrum::Real>
__global__ void pyramid_sums(const Complex<T>* __restrict__ terms, const T* __restrict__ cosines,  // see bispectra.cuh
                             Index depth, Index width, Index first, Index nfft, Index count,
                             const int* __restrict__ tiles,  // (tiles, 4): start and length in k1, then in k2
                             double* __restrict__ out) {     // (count, tiles, 4)
    const Index epoch = grid_warp();
    if (epoch >= count) return;
    const auto bispectrum = bispectrum_of<Bispectrum>(epoch, terms, cosines, depth, width, first, nfft);
    const int* tile = tiles + 4 * blockIdx.y;
    const int k1 = tile[0], rows = tile[1], k2 = tile[2], columns = tile[3];

    EntropySums sums = {};
    for (int point = lane(); point < rows * columns; point += WARP) {
        const int i = point / columns, j = point % columns;
        sums.add(sqrt(bispectrum.at(k1 + i, k2 + j).power()) * fmin(slope<T>(i, rows), slope<T>(j, columns)));
    }
    sums.store(out + (epoch * gridDim.y + blockIdx.y) * 4);
}

// a^2 is the sum of |X|^2 over segments, on all bins but the first.
__global__ void power_sums(const Complex<double>* __restrict__ spectra,  // (count, segments, bins)
                           Index count, Index segments, Index bins,
                           double* __restrict__ out) {                   // (count, 4)
    const Index epoch = grid_warp();
    if (epoch >= count) return;

    EntropySums sums = {};
    for (Index k = 1 + lane(); k < bins; k += WARP) {
        double power = 0;
        for (Index segment = 0; segment < segments; ++segment)
            power += spectra[(epoch * segments + segment) * bins + k].power();
        sums.add(sqrt(power));
    }
    sums.store(out + epoch * 4);
}
