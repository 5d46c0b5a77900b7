// What comes before and after cuFFT, for those who ask for the cumulant or the bispectrum itself.
#include "common.cuh"

// Spread the wedge over a square whose index `origin` is lag 0, wrapping around. Grid: (epochs, size).
template <typename T>
__global__ void spread_lags(const T* __restrict__ wedges,  // (epochs, lags, lags)
                            Index lags, Index size, Index origin,
                            T* __restrict__ planes) {      // (epochs, size, size)
    const int reach = lags - 1, shift = reach - origin, side = size;
    const int m = (int(blockIdx.y) + shift) % side - reach;
    const T* wedge = wedges + blockIdx.x * lags * lags;
    T* row = planes + (blockIdx.x * size + blockIdx.y) * size;
    for (int column = threadIdx.x; column < side; column += blockDim.x)
        row[column] = cumulant_at(wedge, lags, m, (column + shift) % side - reach);
}

// Keep each plane's first rows, times the cube of its epoch's scale. Grid: (epochs, rows kept).
template <typename T>
__global__ void restore_units(const T* __restrict__ planes,       // (epochs, rows, columns)
                              const double* __restrict__ scales,  // (epochs)
                              Index rows, Index columns,
                              T* __restrict__ out) {              // (epochs, rows kept, columns)
    const double scale = scales[blockIdx.x], gain = scale * scale * scale;
    const T* source = planes + (blockIdx.x * rows + blockIdx.y) * columns;
    T* target = out + (Index(blockIdx.x) * gridDim.y + blockIdx.y) * columns;
    for (Index column = threadIdx.x; column < columns; column += blockDim.x) target[column] = source[column] * gain;
}
