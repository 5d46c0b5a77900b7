// Just enough of CUDA to run the unmodified kernels on one core, on Linux.
//
// Each thread of a block is a fiber. A warp runs as far as it can before the next one starts, which is
// the schedule least kind to a missing barrier, and shared memory is NaN at the start of every block.
#include <link.h>
#include <math.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <utility>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#define ASAN_UNPOISON_MEMORY_REGION(start, size)
#endif

#define __global__
#define __device__
#define __launch_bounds__(...)
// This makes a local variable one for all fibers, and gathers all such variables in one segment.
#define __shared__ thread_local

static struct { unsigned x, y, z; } threadIdx, blockIdx, blockDim, gridDim;
alignas(16) thread_local double dynamic_shared[48 * 1024 / sizeof(double)];

template <typename T> T min(T a, T b) { return b < a ? b : a; }
template <typename T> T max(T a, T b) { return a < b ? b : a; }

namespace emulator {

enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };
constexpr int MAX_THREADS = 1024, STACK_BYTES = 64 * 1024;

static struct Fiber {
    jmp_buf start, resume;
    State state;
    bool exists, started;
    double offered, shown;  // in a shuffle; a lane may offer again before the others have read
} fibers[MAX_THREADS];
static jmp_buf scheduler;
static void (*body)(void**);
static void** arguments;

// swapcontext makes a system call at every switch, so it only serves to give each fiber its stack.
__attribute__((noinline)) static void pause(State state) {
    fibers[threadIdx.x].state = state;
    if (!_setjmp(fibers[threadIdx.x].resume)) _longjmp(scheduler, 1);
}

static void fiber_main() {
    _setjmp(fibers[threadIdx.x].start);
    body(arguments);
    pause(DONE);
}

__attribute__((noinline)) static void resume(unsigned thread) {
    Fiber& fiber = fibers[threadIdx.x = thread];
    if (_setjmp(scheduler)) return;
    if (std::exchange(fiber.started, true)) _longjmp(fiber.resume, 1);
    if (std::exchange(fiber.exists, true)) _longjmp(fiber.start, 1);
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = {malloc(STACK_BYTES), 0, STACK_BYTES};
    makecontext(&context, fiber_main, 0);
    setcontext(&context);
}

// Run a warp to its next barrier or its end.
static const char* run_warp(unsigned first, bool backwards) {
    for (Fiber* lanes = fibers + first;;) {
        for (unsigned k = 0; k < 32; ++k) resume(first + (backwards ? 31 - k : k));
        for (unsigned k = 0; k < 32; ++k) {
            if (lanes[k].state != lanes[0].state) return "only part of a warp reached a shuffle or a barrier";
            lanes[k].shown = lanes[k].offered;
        }
        if (lanes[0].state != AT_SHUFFLE) return nullptr;
    }
}

static const char* run_block(bool backwards) {
    for (unsigned thread = 0; thread < blockDim.x; ++thread) fibers[thread].started = false;
    do {
        for (unsigned k = 0; k < blockDim.x; k += 32)
            if (const char* error = run_warp(backwards ? blockDim.x - 32 - k : k, backwards)) return error;
        for (unsigned k = 0; k < blockDim.x; k += 32)
            if (fibers[k].state != fibers[0].state) return "only part of a block reached a barrier";
    } while (fibers[0].state != DONE);
    return nullptr;
}

static struct { char* start; size_t size; } shared;

static int find_shared(dl_phdr_info* library, size_t, void* inside) {
    for (int k = 0; k < library->dlpi_phnum; ++k) {
        shared = {static_cast<char*>(library->dlpi_tls_data), library->dlpi_phdr[k].p_memsz};
        if (library->dlpi_phdr[k].p_type == PT_TLS && shared.start <= inside && inside < shared.start + shared.size)
            return 1;
    }
    return 0;
}

// `shape` is the grid's three sizes, the block's one, and the bytes of dynamic shared memory.
static const char* launch(void (*kernel)(void**), void** values, const unsigned* shape, bool backwards) {
    body = kernel, arguments = values, gridDim = {shape[0], shape[1], shape[2]}, blockDim = {shape[3], 1, 1};
    if (!dl_iterate_phdr(find_shared, dynamic_shared)) return "the shared memory was not found";
    char *const tail = reinterpret_cast<char*>(dynamic_shared) + shape[4], *const end = shared.start + shared.size;
    const size_t unused = sizeof dynamic_shared - shape[4], blocks = size_t(shape[0]) * shape[1] * shape[2];

    const char* error = nullptr;
    memset(tail, 0xff, unused);
    ASAN_POISON_MEMORY_REGION(tail, unused);
    for (size_t k = 0; k < blocks && !error; ++k) {
        const size_t block = backwards ? blocks - 1 - k : k;
        blockIdx.x = block % shape[0], blockIdx.y = block / shape[0] % shape[1];
        blockIdx.z = block / shape[0] / shape[1];
        memset(shared.start, 0xff, tail - shared.start);
        memset(tail + unused, 0xff, end - tail - unused);
        error = run_block(backwards);
    }
    ASAN_UNPOISON_MEMORY_REGION(tail, unused);
    return error;
}

template <typename... Parameters, size_t... k>
void call(void (*kernel)(Parameters...), void** values, std::index_sequence<k...>) {
    kernel(*static_cast<Parameters*>(values[k])...);
}

template <typename... Parameters>
void call(void (*kernel)(Parameters...), void** values) {
    call(kernel, values, std::index_sequence_for<Parameters...>());
}

// The compiler's own account of a kernel's parameters: "... [with Parameters = {const double*, long long int}]".
template <typename... Parameters>
const char* signature(void (*)(Parameters...)) {
    return __PRETTY_FUNCTION__;
}

}  // namespace emulator

inline void __syncthreads() { emulator::pause(emulator::AT_BARRIER); }

inline double __shfl_sync(unsigned mask, double value, int lane) {
    if (mask != 0xffffffffu) abort();
    emulator::fibers[threadIdx.x].offered = value;
    emulator::pause(emulator::AT_SHUFFLE);
    return emulator::fibers[threadIdx.x / 32 * 32 + lane % 32].shown;
}

inline double __shfl_xor_sync(unsigned mask, double value, int bits) {
    return __shfl_sync(mask, value, threadIdx.x % 32 ^ bits);
}

// Integers only: a kernel with a floating-point atomic, whose result would not repeat, does not compile.
inline unsigned atomicAdd(unsigned* target, unsigned value) { return std::exchange(*target, *target + value); }

#define EXPORT_KERNEL(number, ...)                                                                           \
    extern "C" const char* signature_##number() { return emulator::signature(__VA_ARGS__); }                 \
    extern "C" const char* launch_##number(void** values, const unsigned* shape, int backwards) {            \
        return emulator::launch([](void** all) { emulator::call(__VA_ARGS__, all); }, values, shape, backwards); \
    }
