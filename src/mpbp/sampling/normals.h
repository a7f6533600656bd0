/* Normal numbers by the ziggurat of Marsaglia and Tsang (2000), with 256 layers. */
#include "../lanes.h"

#define ZIGGURAT_BASE 3.6541528853610088
#define LAYER_AREA 4.928673233974655e-3
static double layer_edge[257], layer_height[257];

static void build_ziggurat(void) {
    layer_edge[1] = ZIGGURAT_BASE, layer_height[1] = exp(-0.5 * ZIGGURAT_BASE * ZIGGURAT_BASE);
    layer_edge[0] = LAYER_AREA / layer_height[1], layer_height[256] = 1;
    for (int n = 1; n < 255; n++) {
        layer_height[n + 1] = layer_height[n] + LAYER_AREA / layer_edge[n];
        layer_edge[n + 1] = sqrt(-2 * log(layer_height[n + 1]));
    }
}

/* Of a point x of a layer that is not wholly under the curve. */
static double normal_from_the_edge(uint64_t *state, int layer, double x) {
    for (;;) {
        if (fabs(x) < layer_edge[layer + 1]) return x;
        if (!layer) {
            double excess;
            do excess = -log(uniform(state)) / ZIGGURAT_BASE;
            while (excess * excess > -2 * log(uniform(state)));
            return copysign(ZIGGURAT_BASE + excess, x);
        }
        const double low = layer_height[layer], high = layer_height[layer + 1];
        if (low + uniform(state) * (high - low) < exp(-0.5 * x * x)) return x;
        layer = 256 * uniform(state);
        x = (2 * uniform(state) - 1) * layer_edge[layer];
    }
}

/* `seed` is 20 words. */
INLINE void fill_normal_body(uint64_t *seed, double *restrict x, size_t count) {
    enum { PART = 256 };
    for (size_t first = 0; first < count; first += PART, x += PART) {
        const int part = count - first < PART ? count - first : PART;
        uint16_t leading[PART];
        uint8_t stray[PART];
        double u[PART], edges[PART][2];
        fill_leading(seed, leading, PART);
        fill_uniform(seed, u, PART);
        for (int n = 0; n < part; n++) memcpy(edges[n], layer_edge + (leading[n] >> 8), 16);
        for (int n = 0; n < part; n++) x[n] = (2 * u[n] - 1) * edges[n][0], stray[n] = fabs(x[n]) >= edges[n][1];
        for (const uint8_t *at = stray; (at = memchr(at, 1, stray + part - at)); at++)
            x[at - stray] = normal_from_the_edge(seed + 16, leading[at - stray] >> 8, x[at - stray]);
    }
}
WIDEST(fill_normal, (uint64_t *seed, double *x, size_t count), (seed, x, count))

INLINE void fill_uniforms_body(uint64_t *seed, double *u, size_t count) {
    double last[4];
    for (; count > 4096; count -= 4096, u += 4096) fill_uniform(seed, u, 4096);
    fill_uniform(seed, u, count & ~3);
    fill_uniform(seed, last, 4);
    memcpy(u + (count & ~3), last, count % 4 * sizeof(double));
}
WIDEST(fill_uniforms, (uint64_t *seed, double *u, size_t count), (seed, u, count))
