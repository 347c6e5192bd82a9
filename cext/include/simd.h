/* exp over an array, four doubles at a time, with AVX2 where the processor has it.
 *
 * No fused multiply-add is used on x86, so every x86 machine of a cluster gives the same bits. */
#ifndef SCARFPY_SIMD_H
#define SCARFPY_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef double doubles __attribute__((vector_size(32)));
typedef int64_t masks __attribute__((vector_size(32)));
typedef uint64_t bits __attribute__((vector_size(32)));

#define INLINE static inline __attribute__((always_inline))
#define CHOOSE(mask, a, b) ((doubles)(((masks)(a) & (mask)) | ((masks)(b) & ~(mask))))

INLINE void exp_four(doubles *values) {
    const doubles zero = {0, 0, 0, 0}, low = zero - 690, high = zero + 709;
    const double rounder = 6755399441055744.0; /* adding 1.5 * 2^52 leaves an integer in the low bits */
    doubles x = *values;
    x = CHOOSE(x < low, low, x);
    x = CHOOSE(x > high, high, x);
    doubles shifted = x * 1.4426950408889634 + rounder, k = shifted - rounder;
    doubles r = (x - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10;
    /* Taylor series to r^11 on |r| <= ln(2)/2, in Estrin's order. Relative error below 1e-14. */
    doubles r2 = r * r, r4 = r2 * r2;
    doubles a = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    doubles b = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    doubles c = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
    *values = (a + r4 * (b + r4 * c)) * (doubles)(((bits)shifted + 1023) << 52);
}

INLINE void exp_loop(double *values, ptrdiff_t n) {
    doubles x;
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) {
        memcpy(&x, values + i, sizeof x);
        exp_four(&x);
        memcpy(values + i, &x, sizeof x);
    }
    if (i < n) {
        memset(&x, 0, sizeof x);
        memcpy(&x, values + i, (n - i) * sizeof(double));
        exp_four(&x);
        memcpy(values + i, &x, (n - i) * sizeof(double));
    }
}

#if defined(__x86_64__)
#include <xmmintrin.h>
__attribute__((target("avx2"), unused)) static void exp_avx2(double *values, ptrdiff_t n) {
    exp_loop(values, n);
}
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

/* values[i] = exp(values[i] clamped to -690 .. 709). NaN stays NaN. */
static inline void exp_in_place(double *values, ptrdiff_t n) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2")) {
        exp_avx2(values, n);
        return;
    }
#endif
    exp_loop(values, n);
}

/* The empty statement stops GCC from deleting a function that only prefetches. */
INLINE void prefetch(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}

INLINE int lowest_bit(uint64_t mask) { return __builtin_ctzll(mask); }

INLINE double sum_of(const double *values, ptrdiff_t n) {
    double part[8] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        _Pragma("GCC unroll 8") for (int j = 0; j < 8; j++) part[j] += values[i + j];
    for (; i < n; i++) total += values[i];
    for (int j = 0; j < 8; j++) total += part[j];
    return total;
}

/* The sum of the first of each of n pairs. */
INLINE double sum_of_firsts(const double *pairs, ptrdiff_t n) {
    double part[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        _Pragma("GCC unroll 4") for (int j = 0; j < 4; j++) part[j] += pairs[2 * (i + j)];
    for (; i < n; i++) part[0] += pairs[2 * i];
    return (part[0] + part[1]) + (part[2] + part[3]);
}

/* total[i] += values[i] * factor, for i = 0 and 1 at once. */
INLINE void add_scaled_pair(double *total, const double *values, double factor) {
    double __attribute__((vector_size(16))) sum, term;
    memcpy(&sum, total, sizeof sum);
    memcpy(&term, values, sizeof term);
    sum += term * factor;
    memcpy(total, &sum, sizeof sum);
}

INLINE double dot(const double *a, const double *b, ptrdiff_t n) {
    double part[8] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        _Pragma("GCC unroll 8") for (int j = 0; j < 8; j++) part[j] += a[i + j] * b[i + j];
    for (; i < n; i++) total += a[i] * b[i];
    for (int j = 0; j < 8; j++) total += part[j];
    return total;
}

#endif
