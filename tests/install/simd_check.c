/* Checks simd.h against the C library and plain loops, and prints a hash of every result's bits. */
#include <math.h>
#include <stdio.h>

#include "simd.h"

enum { MOST = 70 };
static uint64_t state = 1, hash = 0;
static int failures = 0;

static double uniform(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (double)(state >> 11) / 9007199254740992.0;
}

static void check(const char *name, double found, double right, double tolerance) {
    uint64_t raw;
    memcpy(&raw, &found, sizeof raw);
    hash = hash * 1099511628211u + raw;
    if (!(fabs(found - right) <= tolerance * fabs(right))) {
        printf("%s: %.17g, not %.17g\n", name, found, right);
        failures++;
    }
}

static void check_length(int n) {
    double a[2 * MOST], b[MOST], powers[MOST + 1], pair[2] = {1, 2};
    double sum = 0, firsts = 0, products = 0, squares = 0;
    float x[MOST], w[MOST], y[MOST];
    for (int i = 0; i < 2 * MOST; i++) a[i] = uniform();
    for (int i = 0; i < n; i++) {
        b[i] = uniform(), x[i] = uniform(), w[i] = uniform(), y[i] = uniform();
        sum += a[i], firsts += a[2 * i], products += a[i] * b[i];
        squares += (double)(x[i] - y[i]) * (x[i] - y[i]) * w[i];
        powers[i] = 1600 * b[i] - 800;
    }
    check("sum_of", sum_of(a, n), sum, 1e-14);
    check("sum_of_firsts", sum_of_firsts(a, n), firsts, 1e-14);
    check("dot", dot(a, b, n), products, 1e-14);
    check("distance", distance(x, w, y, n), squares, 1e-5);
    add_scaled_pair(pair, a, 3);
    check("add_scaled_pair", pair[0] * pair[1], (1 + 3 * a[0]) * (2 + 3 * a[1]), 1e-14);
    for (int i = 0; i < n; i++) b[i] = fmin(fmax(powers[i], -690), 709);
    powers[n] = 5;
    exp_in_place(powers, n);
    for (int i = 0; i < n; i++) check("exp_in_place", powers[i], exp(b[i]), 2e-14);
    check("the value after exp_in_place's last", powers[n], 5, 0);
}

int main(void) {
    unsigned saved = flush_subnormals();
    double special[3] = {NAN, -INFINITY, INFINITY};
    for (int n = 0; n <= MOST; n++) check_length(n);
    exp_in_place(special, 3);
    check("exp of NaN is NaN", isnan(special[0]) != 0, 1, 0);
    check("exp of -inf", special[1], exp(-690), 2e-14);
    check("exp of inf", special[2], exp(709), 2e-14);
    for (int bit = 0; bit < 64; bit++) {
        check("lowest_bit", lowest_bit((uint64_t)1 << bit), bit, 0);
        check("lowest_bit", lowest_bit(~(uint64_t)0 << bit), bit, 0);
    }
    prefetch(special);
    restore_subnormals(saved);
    printf("%08lx%08lx\n", (unsigned long)(hash >> 32), (unsigned long)(hash & 0xffffffff));
    return failures != 0;
}
