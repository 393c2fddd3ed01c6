/* Minimise RSS + 2 lam2 TV by dynamic programming, in linear time.
 *
 * The derivative of the best cost so far is piecewise linear in the last value. Each step clips it
 * to [-lam2, lam2], which drops knots from both ends and adds one at each. */
#include <math.h>
#include <stdlib.h>

typedef struct { double at, slope, offset; } Knot; /* What crossing it from the left adds. */

/* Returns 0, or 1 if memory ran out. */
int fusion(const double *y, size_t n, double lam2, double *mu) {
    Knot *knots = malloc(2 * n * sizeof *knots);
    double *highs = malloc(n * sizeof *highs);
    if (!knots || !highs) {
        free(knots);
        free(highs);
        return 1;
    }
    /* An offset, or a penalty past the one that fuses everything, would only cost digits. */
    double centre = y[0], enough = 0;
    for (size_t i = 0; i < n; i++) enough += 2 * fabs(y[i] - centre);
    lam2 = fmin(lam2, enough);

    size_t first = n, stop = n;
    for (size_t i = 0; i < n; i++) {
        double pull = i ? lam2 : 0, floor = i + 1 < n ? -lam2 : 0;
        double slope = 1, offset = centre - y[i] - pull;
        for (; first < stop && slope * knots[first].at + offset <= floor; first++) {
            slope += knots[first].slope;
            offset += knots[first].offset;
        }
        mu[i] = (floor - offset) / slope;
        if (i + 1 == n) break;
        knots[--first] = (Knot){mu[i], slope, offset + lam2};

        slope = 1;
        offset = centre - y[i] + pull;
        for (; stop > first + 1 && slope * knots[stop - 1].at + offset >= lam2; stop--) {
            slope -= knots[stop - 1].slope;
            offset -= knots[stop - 1].offset;
        }
        highs[i] = (lam2 - offset) / slope;
        knots[stop++] = (Knot){highs[i], -slope, lam2 - offset};
    }
    for (size_t i = n - 1; i-- > 0;) mu[i] = fmin(fmax(mu[i + 1], mu[i]), highs[i]);
    for (size_t i = 0; i < n; i++) mu[i] += centre;
    free(knots);
    free(highs);
    return 0;
}
