/* Row-major matrix products of the sizes that rounding meets.
 *
 * On AVX2, OpenBLAS packs both operands at every call, which at these sizes costs as much as the product. On AVX-512
 * it has kernels for small matrices, so there, as on other processors, `small_gemm` declines and BLAS is used.
 */
#include <stddef.h>
#if defined(__x86_64__)
#include <immintrin.h>

#define KERNEL static inline __attribute__((always_inline, target("avx2,fma")))
#define UNROLLED _Pragma("GCC unroll 8")

/* `rows` x `vectors` registers of c. The last vector starts at column `last`, so it may overlap the one before. */
KERNEL void tile(const int rows, const int vectors, int k, const double *a, ptrdiff_t down, ptrdiff_t across,
                 const double *b, ptrdiff_t ldb, int last, int add, double *c, ptrdiff_t ldc) {
    __m256d sum[8][3], row[3];
#define COLUMN(v) ((v) + 1 == vectors ? last : 4 * (v))
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int v = 0; v < vectors; v++)
            sum[i][v] = add ? _mm256_loadu_pd(c + i * ldc + COLUMN(v)) : _mm256_setzero_pd();
    for (int p = 0; p < k; p++, a += across, b += ldb) {
        UNROLLED for (int v = 0; v < vectors; v++) row[v] = _mm256_loadu_pd(b + COLUMN(v));
        UNROLLED for (int i = 0; i < rows; i++) {
            const __m256d factor = _mm256_broadcast_sd(a + i * down);
            UNROLLED for (int v = 0; v < vectors; v++) sum[i][v] = _mm256_fmadd_pd(factor, row[v], sum[i][v]);
        }
    }
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int v = 0; v < vectors; v++) _mm256_storeu_pd(c + i * ldc + COLUMN(v), sum[i][v]);
#undef COLUMN
}

KERNEL void panel(const int vectors, int m, int k, const double *a, ptrdiff_t down, ptrdiff_t across, const double *b,
                  ptrdiff_t ldb, int last, int add, double *c, ptrdiff_t ldc) {
#define ROWS(rows) (tile(rows, vectors, k, a, down, across, b, ldb, last, add, c, ldc), \
                    a += (rows) * down, c += (rows) * ldc, m -= (rows))
    while (vectors < 3 && m >= 6 && m != 8) ROWS(6);
    while (m >= 4 && m != 5) ROWS(4);
    if (m >= 3) ROWS(3);
    if (m == 2) ROWS(2);
    if (m == 1) ROWS(1);
#undef ROWS
}

/* c = a b, or c + a b, for n of at least 4. Element (i, p) of a is a[i * down + p * across]. */
__attribute__((target("avx2,fma"))) static void by_rows(int m, int n, int k, const double *a, ptrdiff_t down,
                                                         ptrdiff_t across, const double *b, int ldb, int add,
                                                         double *c, int ldc) {
    for (int width; n > 0; n -= width, b += width, c += width) {
        width = n <= 12 ? n : n <= 16 ? 8 : 12;
        if (width > 8) panel(3, m, k, a, down, across, b, ldb, width - 4, add, c, ldc);
        else if (width > 4) panel(2, m, k, a, down, across, b, ldb, width - 4, add, c, ldc);
        else panel(1, m, k, a, down, across, b, ldb, 0, add, c, ldc);
    }
}

/* c = a b^T, or c + a b^T, as dot products in tiles of 3 x 4. A tile at the edge repeats the last row. */
__attribute__((target("avx2,fma"))) static void by_dots(int m, int n, int k, const double *a, ptrdiff_t lda,
                                                         const double *b, ptrdiff_t ldb, int add, double *c, int ldc) {
    const __m256i tail = _mm256_cmpgt_epi64(_mm256_set1_epi64x(k % 4), _mm256_setr_epi64x(0, 1, 2, 3));
    for (int j = 0; j < n; j += 4)
        for (int i = 0; i < m; i += 3) {
            const double *x[3], *y[4];
            __m256d sum[3][4], left[3];
            UNROLLED for (int u = 0; u < 3; u++) x[u] = a + (i + u < m ? i + u : m - 1) * lda;
            UNROLLED for (int v = 0; v < 4; v++) y[v] = b + (j + v < n ? j + v : n - 1) * ldb;
            UNROLLED for (int v = 0; v < 4; v++) sum[0][v] = sum[1][v] = sum[2][v] = _mm256_setzero_pd();
#define STEP(LOAD) \
    UNROLLED for (int u = 0; u < 3; u++) left[u] = LOAD(x[u] + p); \
    UNROLLED for (int v = 0; v < 4; v++) { \
        const __m256d right = LOAD(y[v] + p); \
        UNROLLED for (int u = 0; u < 3; u++) sum[u][v] = _mm256_fmadd_pd(left[u], right, sum[u][v]); \
    }
#define MASKED(address) _mm256_maskload_pd(address, tail)
            int p = 0;
            for (; p + 4 <= k; p += 4) { STEP(_mm256_loadu_pd) }
            if (p < k) { STEP(MASKED) }
#undef STEP
#undef MASKED
            UNROLLED for (int u = 0; u < 3; u++) {
                if (i + u >= m) break;
                const __m256d low = _mm256_hadd_pd(sum[u][0], sum[u][1]), high = _mm256_hadd_pd(sum[u][2], sum[u][3]);
                const __m256d four = _mm256_permute2f128_pd(low, high, 0x20) + _mm256_permute2f128_pd(low, high, 0x31);
                double *target = c + (ptrdiff_t)(i + u) * ldc + j;
                if (j + 4 <= n) _mm256_storeu_pd(target, _mm256_add_pd(four, add ? _mm256_loadu_pd(target) : _mm256_setzero_pd()));
                else for (int v = 0; j + v < n; v++) target[v] = (add ? target[v] : 0) + four[v];
            }
        }
}

/* c[m, n] = op(a)[m, k] op(b)[k, n], plus c if `add`. Returns 0 if it leaves the product to BLAS. */
static int small_gemm(int flip_a, int flip_b, int m, int n, int k, const double *a, int lda, const double *b, int ldb,
                      int add, double *c, int ldc) {
    enum { ROOM = 4096 };
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || __builtin_cpu_supports("avx512f")) return 0;
    if ((double)m * n * k > 4e7 || (flip_a && flip_b)) return 0;
    const ptrdiff_t down = flip_a ? 1 : lda, across = flip_a ? lda : 1;
    if (flip_b && (n < 4 || m < 24 || k > 128 || (size_t)k * n > ROOM)) {
        by_dots(m, n, k, a, lda, b, ldb, add, c, ldc);
    } else if (flip_b) {
        double turned[ROOM];
        for (int j = 0; j < n; j++)
            for (int p = 0; p < k; p++) turned[p * n + j] = b[(ptrdiff_t)j * ldb + p];
        by_rows(m, n, k, a, down, across, turned, n, add, c, ldc);
    } else if (n >= 4) {
        by_rows(m, n, k, a, down, across, b, ldb, add, c, ldc);
    } else if (m * k > 400) {
        return 0;
    } else {
        for (int i = 0; i < m; i++)
            for (int j = 0; j < n; j++) {
                double sum = add ? c[(ptrdiff_t)i * ldc + j] : 0;
                for (int p = 0; p < k; p++) sum += a[i * down + p * across] * b[(ptrdiff_t)p * ldb + j];
                c[(ptrdiff_t)i * ldc + j] = sum;
            }
    }
    return 1;
}
#else
#define small_gemm(...) 0
#endif
