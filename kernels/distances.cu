// Distances between samples, for KNN and the PNN.
//
// They are summed over differences, in the order and with the roundings of the CPU backend, so that both find
// the same ties. The faster |a|^2 - 2 a.b + |b|^2 would misorder close samples.
#include "common.cuh"

// Cityblock, or squared Euclidean, from each query to the samples that `chosen` lists. One block for each query.
__global__ void distances(const double* __restrict__ train,    // (features, samples): a lane for each sample
                          const double* __restrict__ queries,  // (queries, features)
                          const Index* __restrict__ chosen,    // (queries, width), or one row for all: `stride` 0
                          Index stride, Index width, Index samples, Index features, Index cityblock,
                          double* __restrict__ out) {          // (queries, width)
    const double* query = queries + blockIdx.x * features;
    for (Index column = threadIdx.x; column < width; column += blockDim.x) {
        const double* sample = train + chosen[blockIdx.x * stride + column];
        double sum = 0;
        for (Index feature = 0; feature < features; ++feature) {
            const double gap = sample[feature * samples] - query[feature];
            sum = cityblock ? sum + fabs(gap) : fma(gap, gap, sum);
        }
        out[blockIdx.x * width + column] = sum;
    }
}
