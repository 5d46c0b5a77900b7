// Detrended fluctuation, with one epoch in each lane so that loads are coalesced for any box size.
//
// A box's line absorbs whatever the profile had reached before it. So each box is integrated from its own
// start, and no scan over the epoch is needed.
#include "common.cuh"

// F squared. Grid: (blocks of epochs, scales).
__global__ void squared_fluctuations(const double* __restrict__ centred,  // (samples, count): time first
                                     const Index* __restrict__ boxes,     // (scales)
                                     Index count, Index samples,
                                     double* __restrict__ out) {          // (scales, count)
    const Index epoch = Index(blockIdx.x) * blockDim.x + threadIdx.x;
    if (epoch >= count) return;
    const Index box = boxes[blockIdx.y], used = samples / box * box;
    const double middle = (box - 1) / 2.0, per_point = 1.0 / box, per_moment = 12 / (box * (double(box) * box - 1));

    double squares = 0;
    for (Index start = 0; start < used; start += box) {
        const double *begin = centred + start * count, *end = begin + box * count;
        double profile = 0, level = 0, slope = 0, t = -middle;
        for (const double* x = begin; x < end; x += count, t += 1) {
            profile += x[epoch];
            level += profile;
            slope += profile * t;
        }
        level *= per_point, slope *= per_moment;

        // The residuals themselves: a difference of sums of squares would cancel on smooth signals.
        profile = 0, t = -middle;
        for (const double* x = begin; x < end; x += count, t += 1) {
            profile += x[epoch];
            const double residual = profile - level - slope * t;
            squares += residual * residual;
        }
    }
    out[blockIdx.y * count + epoch] = squares / used;
}
