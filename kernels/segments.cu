// Scale epochs, and cut them into segments without their means.
#include "common.cuh"

// A power of two near each epoch's amplitude: 0 if it is constant, NaN if it is not finite.
// One warp for each epoch.
__global__ void find_scales(const double* __restrict__ epochs,  // (count, samples)
                            Index count, Index samples,
                            double* __restrict__ scales) {      // (count)
    const Index epoch = grid_warp();
    if (epoch >= count) return;
    const double* x = epochs + epoch * samples;

    double high = x[0], low = x[0], flaw = 0;
    for (Index t = lane(); t < samples; t += WARP) {
        high = fmax(high, x[t]);
        low = fmin(low, x[t]);
        flaw += x[t] - x[t];  // NaN for NaN, which fmax skips, and for infinity
    }
    const double half_range = warp_max(high) / 2 + warp_max(-low) / 2 + warp_sum(flaw);
    int exponent;
    frexp(half_range, &exponent);
    if (lane() == 0) scales[epoch] = half_range > 0 ? ldexp(0.5, exponent) : half_range;
}

// Each segment over its epoch's scale, less its mean, times the taper, and padded with zeros.
// An epoch without a scale gives zeros. One warp for each segment.
template <typename T>
__global__ void cut_segments(const double* __restrict__ epochs,  // (count, samples)
                             const double* __restrict__ scales,  // (count)
                             const double* __restrict__ taper,   // (length)
                             Index count, Index samples, Index length, Index step, Index segments, Index width,
                             T* __restrict__ out) {              // (count, segments, width)
    const Index row = grid_warp(), epoch = row / segments;
    if (epoch >= count) return;
    const double* x = epochs + epoch * samples + row % segments * step;
    const double scale = scales[epoch];
    const Index filled = scale > 0 ? length : 0;

    // Taking the first sample off first leaves exact zeros of a constant segment.
    const double first = x[0] / scale;
    double sum = 0;
    for (Index t = lane(); t < filled; t += WARP) sum += x[t] / scale - first;
    const double rest = warp_sum(sum) / length;
    for (Index t = lane(); t < width; t += WARP)
        out[row * width + t] = t < filled ? T((x[t] / scale - first - rest) * taper[t]) : T(0);
}
