/* The loops and instructions that Cython cannot spell, and all of the compiler-specific code.
 *
 * GCC and Clang get vectors, with AVX2 for exp where the processor has it. Other compilers get
 * standard C that does the same arithmetic in the same order; -DSCARFPY_PLAIN_C asks for that too.
 * No fused multiply-add is used on x86, so every x86 machine of a cluster gives the same bits. */
#ifndef SCARFPY_SIMD_H
#define SCARFPY_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__) && !defined(SCARFPY_PLAIN_C)
#define SCARFPY_VECTORS
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")
typedef double doubles __attribute__((vector_size(32)));
typedef int64_t masks __attribute__((vector_size(32)));
typedef uint64_t bits __attribute__((vector_size(32)));
#define CHOOSE(mask, a, b) ((doubles)(((masks)(a) & (mask)) | ((masks)(b) & ~(mask))))
#else
#define INLINE static inline
#define UNROLL
typedef double doubles;
typedef uint64_t bits;
#define CHOOSE(mask, a, b) ((mask) ? (a) : (b))
#endif

/* GCC does not align Windows's stack for AVX (its bug 54412). */
#if defined(SCARFPY_VECTORS) && defined(__x86_64__) && !defined(_WIN32)
#define SCARFPY_AVX2
#endif

INLINE void exp_lanes(doubles *values) {
    const doubles zero = {0}, low = zero - 690, high = zero + 709;
    const double rounder = 6755399441055744.0; /* adding 1.5 * 2^52 leaves an integer in the low bits */
    doubles x = *values;
    x = CHOOSE(x < low, low, x);
    x = CHOOSE(x > high, high, x);
    union { doubles value; bits raw; } scale = {x * 1.4426950408889634 + rounder};
    doubles k = scale.value - rounder;
    doubles r = (x - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10;
    /* Taylor series to r^11 on |r| <= ln(2)/2, in Estrin's order. Relative error below 1e-14. */
    doubles r2 = r * r, r4 = r2 * r2;
    doubles a = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    doubles b = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    doubles c = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
    scale.raw = (scale.raw + 1023) << 52;
    *values = (a + r4 * (b + r4 * c)) * scale.value;
}

INLINE void exp_loop(double *values, ptrdiff_t n) {
    const ptrdiff_t width = sizeof(doubles) / sizeof(double);
    doubles x;
    ptrdiff_t i = 0;
    for (; i + width <= n; i += width) {
        memcpy(&x, values + i, sizeof x);
        exp_lanes(&x);
        memcpy(values + i, &x, sizeof x);
    }
    if (i < n) {
        memset(&x, 0, sizeof x);
        memcpy(&x, values + i, (n - i) * sizeof(double));
        exp_lanes(&x);
        memcpy(values + i, &x, (n - i) * sizeof(double));
    }
}

#ifdef SCARFPY_AVX2
__attribute__((target("avx2"), unused)) static void exp_avx2(double *values, ptrdiff_t n) {
    exp_loop(values, n);
}
#endif

/* values[i] = exp(values[i] clamped to -690 .. 709). NaN stays NaN. */
static inline void exp_in_place(double *values, ptrdiff_t n) {
#ifdef SCARFPY_AVX2
    if (__builtin_cpu_supports("avx2")) {
        exp_avx2(values, n);
        return;
    }
#endif
    exp_loop(values, n);
}

#if (defined(SCARFPY_VECTORS) && defined(__x86_64__)) || defined(_M_X64)
#include <xmmintrin.h>
/* Subnormal numbers are many times slower on some processors, and never matter here. */
INLINE unsigned flush_subnormals(void) {
    unsigned saved = _mm_getcsr();
    _mm_setcsr(saved | 0x8040);
    return saved;
}
INLINE void restore_subnormals(unsigned saved) { _mm_setcsr(saved); }
#else
INLINE unsigned flush_subnormals(void) { return 0; }
INLINE void restore_subnormals(unsigned saved) { (void)saved; }
#endif

INLINE void prefetch(const void *address) {
#ifdef SCARFPY_VECTORS
    __builtin_prefetch(address);
    __asm__ volatile(""); /* stops GCC from deleting a function that only prefetches */
#else
    (void)address;
#endif
}

/* The mask must not be 0. */
INLINE int lowest_bit(uint64_t mask) {
#ifdef SCARFPY_VECTORS
    return __builtin_ctzll(mask);
#else
    int bit = 0;
    for (int half = 32; half; half /= 2)
        if (!((mask >> bit) << (64 - half))) bit += half;
    return bit;
#endif
}

INLINE double sum_of(const double *values, ptrdiff_t n) {
    double part[8] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        UNROLL for (int j = 0; j < 8; j++) part[j] += values[i + j];
    for (; i < n; i++) total += values[i];
    for (int j = 0; j < 8; j++) total += part[j];
    return total;
}

/* The sum of the first of each of n pairs. */
INLINE double sum_of_firsts(const double *pairs, ptrdiff_t n) {
    double part[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        UNROLL for (int j = 0; j < 4; j++) part[j] += pairs[2 * (i + j)];
    for (; i < n; i++) part[0] += pairs[2 * i];
    return (part[0] + part[1]) + (part[2] + part[3]);
}

/* total[i] += values[i] * factor, for i = 0 and 1 at once. */
INLINE void add_scaled_pair(double *total, const double *values, double factor) {
#ifdef SCARFPY_VECTORS
    double __attribute__((vector_size(16))) sum, term;
    memcpy(&sum, total, sizeof sum);
    memcpy(&term, values, sizeof term);
    sum += term * factor;
    memcpy(total, &sum, sizeof sum);
#else
    double first = values[0] * factor, second = values[1] * factor;
    total[0] += first;
    total[1] += second;
#endif
}

INLINE double dot(const double *a, const double *b, ptrdiff_t n) {
    double part[8] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        UNROLL for (int j = 0; j < 8; j++) part[j] += a[i + j] * b[i + j];
    for (; i < n; i++) total += a[i] * b[i];
    for (int j = 0; j < 8; j++) total += part[j];
    return total;
}

/* The sum of w * (x - y)^2. Compilers may not reorder a float sum, so four lanes are spelled out. */
static inline float distance(const float *x, const float *w, const float *y, ptrdiff_t n) {
    ptrdiff_t k = 0;
#ifdef SCARFPY_VECTORS
    typedef float lanes __attribute__((vector_size(16), aligned(4), may_alias));
    lanes sum = {0};
    for (; k + 12 <= n; k += 12) {
        const lanes *xs = (const lanes *)(x + k), *ws = (const lanes *)(w + k);
        const lanes *ys = (const lanes *)(y + k);
        lanes a = xs[0] - ys[0], b = xs[1] - ys[1], c = xs[2] - ys[2];
        sum += a * a * ws[0] + b * b * ws[1] + c * c * ws[2];
    }
#else
    float sum[4] = {0};
    for (; k + 12 <= n; k += 12)
        for (ptrdiff_t i = k; i < k + 4; i++) {
            float a = x[i] - y[i], b = x[i + 4] - y[i + 4], c = x[i + 8] - y[i + 8];
            sum[i - k] += a * a * w[i] + b * b * w[i + 4] + c * c * w[i + 8];
        }
#endif
    float total = (sum[0] + sum[2]) + (sum[1] + sum[3]);
    for (; k < n; k++) total += (x[k] - y[k]) * (x[k] - y[k]) * w[k];
    return total;
}

#endif
