/* The inner loops of G0 P and of the boxes' G0. products.py and box/propagator.py lay out the
 * arrays, and do the same arithmetic in NumPy; compiled.py loads this library.
 *
 * A panel is 64 bytes of (sector, plane) values, which go through all three products together.
 * The file includes itself once for each instruction set and precision. It needs the vector
 * extensions of GCC or Clang, and nothing of Python or NumPy.
 */
#if !defined(TARGET)

/* Flags such as -march=native must not reach the code that an older node runs. GCC forgets them
 * at "arch", and Clang needs each named. */
#if defined(__x86_64__)
#define USING(sets) __attribute__((target( \
    "arch=x86-64,no-sse3,no-bmi,no-bmi2,no-lzcnt,no-movbe,no-popcnt,no-prfchw," sets)))
#define ANY_NODE USING("sse2")
#else
#define ANY_NODE
#endif
#define EXPORTED __attribute__((visibility("default")))

/* Where pip builds it, the library is named like a module; so let it be an empty one. */
#if __has_include(<Python.h>)
#include <Python.h>
static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_loop"};
PyMODINIT_FUNC ANY_NODE PyInit__loop(void) { return PyModuleDef_Init(&module); }
#endif

#include <stddef.h>
#include <stdint.h>

#define JOIN_(a, b, c) a##_##b##_##c
#define JOIN(a, b, c) JOIN_(a, b, c)
#define NAME(function) JOIN(function, SET, real)
#define TEXT_(word) #word
#define TEXT(word) TEXT_(word)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define INLINE static inline __attribute__((always_inline)) TARGET
#if defined(__clang__)
#define UNROLLED _Pragma("clang loop unroll(full)") for
#else
#define UNROLLED _Pragma("GCC unroll 16") for
#endif
#define LANES ((ptrdiff_t)(64 / sizeof(real))) /* numbers in a panel */
#define PARTS (64 / BYTES)                     /* registers in a panel */
#define POINTS 16                              /* of the tables that are taken at a time */
#define CHUNK 24                               /* fine nodes that are taken at a time */
#define MIXED (ROWS * PARTS / 2)               /* values of M that are mixed at a time */

/* Expands to `call` with the constant N equal to `count`, so that its sums stay in registers. */
#define CASE(n, limit, call) \
    case n: if (n <= limit) { enum { N = MIN(n, limit) }; call; } break;
#define WITH_CONSTANT(count, limit, call) \
    switch (count) { \
        CASE(1, limit, call) CASE(2, limit, call) CASE(3, limit, call) CASE(4, limit, call) \
        CASE(5, limit, call) CASE(6, limit, call) CASE(7, limit, call) CASE(8, limit, call) \
        CASE(9, limit, call) CASE(10, limit, call) CASE(11, limit, call) CASE(12, limit, call) \
        CASE(13, limit, call) CASE(14, limit, call) CASE(15, limit, call) CASE(16, limit, call) \
    }

#define EACH_LANE(count, statement) \
    if (count == LANES) UNROLLED (int l = 0; l < LANES; l++) statement; \
    else for (ptrdiff_t l = 0; l < count; l++) statement

/* The tables do not fit the cache, so a share of the next ones is fetched with each entry. */
typedef struct {
    const char *next;
    ptrdiff_t pace; /* in bytes */
} Prefetch;

/* The library carries its own source, by which compiled.py recognises a stale build. */
#define SOURCE TEXT(__USER_LABEL_PREFIX__) "source"
__asm__(".data\n.globl " SOURCE "\n" SOURCE ":\n.incbin \"" __FILE__ "\"\n.byte 0\n.text\n");

/* BYTES in a register, and the ROWS of a product whose sums fit the registers. */
#if defined(__x86_64__)

/* Denormal numbers are a hundred times slower here, and far below the rounding error. */
#define FLUSH_DENORMALS \
    const unsigned mode = __builtin_ia32_stmxcsr(); \
    __builtin_ia32_ldmxcsr(mode | 0x8040)
#define RESTORE_DENORMALS __builtin_ia32_ldmxcsr(mode)

EXPORTED ANY_NODE const char *instruction_sets(void) {
    if (__builtin_cpu_supports("avx512f")) return "avx512 avx2 sse2";
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? "avx2 sse2" : "sse2";
}

#define SET avx512
#define TARGET USING("avx512f")
#define BYTES 64
#define ROWS 16
#include "loop.c"

#define SET avx2
#define TARGET USING("avx2,fma")
#define BYTES 32
#define ROWS 6
#include "loop.c"

#define SET sse2
#define ROWS 3
#elif defined(__aarch64__)
#define SET neon
#define ROWS 5
#else
#define SET generic
#define ROWS 3
#endif

#if !defined(__x86_64__)
#define FLUSH_DENORMALS
#define RESTORE_DENORMALS
EXPORTED ANY_NODE const char *instruction_sets(void) { return TEXT(SET); }
#endif

#define TARGET ANY_NODE
#define BYTES 16
#include "loop.c"

#elif !defined(real) /* one instruction set in both precisions */

#define real float
#define integer int32_t
#include "loop.c"
#define real double
#define integer int64_t
#include "loop.c"
#undef SET
#undef TARGET
#undef BYTES
#undef ROWS

#else /* the loop itself */

#define vector NAME(vector)
typedef real vector __attribute__((vector_size(BYTES), aligned(sizeof(real)), may_alias));

INLINE void NAME(product_tile)(const int rows, ptrdiff_t depth, const real *a, ptrdiff_t k_step,
                               const int r_step, const real *b, real *c, int add) {
    vector sums[ROWS][PARTS], *out = (vector *)c;
    UNROLLED (int r = 0; r < rows; r++)
        UNROLLED (int p = 0; p < PARTS; p++) sums[r][p] = (vector){0};
    for (; depth; depth--, a += k_step, b += LANES)
        UNROLLED (int r = 0; r < rows; r++)
            UNROLLED (int p = 0; p < PARTS; p++) sums[r][p] += a[r * r_step] * ((const vector *)b)[p];
    if (add)
        UNROLLED (int r = 0; r < rows; r++)
            UNROLLED (int p = 0; p < PARTS; p++) sums[r][p] += out[r * PARTS + p];
    UNROLLED (int r = 0; r < rows; r++)
        UNROLLED (int p = 0; p < PARTS; p++) out[r * PARTS + p] = sums[r][p];
}

/* c[r] = Σ_k a[k, r] b[k], or += if `add`. The b[k] and c[r] are panels. */
INLINE void NAME(product)(ptrdiff_t rows, ptrdiff_t depth, const real *a, ptrdiff_t k_step,
                          const int r_step, const real *b, real *c, int add) {
    while (rows) {
        const ptrdiff_t count = rows <= ROWS ? rows : MIN(ROWS, (rows + 1) / 2);
        WITH_CONSTANT(count, ROWS, NAME(product_tile)(N, depth, a, k_step, r_step, b, c, add))
        rows -= count, a += count * r_step, c += count * LANES;
    }
}

/* table[i, point] = y[point] s[i, point]. */
INLINE void NAME(scale)(const int count, const vector *y, const vector *s, vector *table) {
    enum { WIDE = POINTS * PARTS / LANES };
    UNROLLED (int p = 0; p < WIDE; p++) {
        const vector factor = y[p];
        UNROLLED (int i = 0; i < count; i++) table[i * WIDE + p] = factor * s[i * WIDE + p];
    }
}

/* table[n, point] = y_λM S_i for the `size` entries of a component, from factors[place, point]. */
INLINE void NAME(expand)(ptrdiff_t size, const int32_t *places, const real *factors, real *table,
                         Prefetch *ahead) {
    const char *next = ahead->next;
    for (ahead->next += size * ahead->pace; next < ahead->next; next += 64)
        __builtin_prefetch(next, 0, 2);
    while (size) {
        const ptrdiff_t count = MIN(places[2], 16);
        const vector *y = (const vector *)(factors + places[0] * POINTS);
        const vector *s = (const vector *)(factors + places[1] * POINTS);
        WITH_CONSTANT(count, 16, NAME(scale)(N, y, s, (vector *)table))
        size -= count, places += 3 * count, table += count * POINTS;
    }
}

/* i z for the complex numbers z in a register. */
INLINE vector NAME(times_i)(vector z) {
    vector signs, swapped;
    integer __attribute__((vector_size(BYTES))) order;
    UNROLLED (int l = 0; l < LANES / PARTS; l++) order[l] = l ^ 1, signs[l] = l % 2 ? 1 : -1;
#if defined(__clang__)
    UNROLLED (int l = 0; l < LANES / PARTS; l++) swapped[l] = z[order[l]];
#else
    swapped = __builtin_shuffle(z, order);
#endif
    return signs * swapped;
}

/* after[M, odd, μ] = w[μ] Σ cycle[odd, odd'] rotation[M', M] before[M', odd', μ], lane by lane,
 * for `count` values of M. */
INLINE void NAME(mix)(const int count, ptrdiff_t depth, ptrdiff_t rows, const real *rotation,
                      ptrdiff_t width, const real *cycle, const real *weights, const real *before,
                      ptrdiff_t before_step, real *after, ptrdiff_t after_step, ptrdiff_t row_step) {
#define AT(array, index) (*(vector *)(array + (index)))
    for (; rows--; weights += 2, before += LANES, after += row_step) {
        vector sums[MIXED][2];
        UNROLLED (int m = 0; m < count; m++) sums[m][0] = sums[m][1] = (vector){0};
        for (ptrdiff_t k = 0; k < depth; k++)
            UNROLLED (int m = 0; m < count; m++)
                UNROLLED (int odd = 0; odd < 2; odd++)
                    sums[m][odd] += AT(rotation, (k * width + m) * LANES) *
                                    AT(before, (2 * k + odd) * before_step);
        const real re = weights[0], im = weights[1];
        UNROLLED (int odd = 0; odd < 2; odd++) {
            const vector even_share = AT(cycle, 2 * odd * LANES);
            const vector odd_share = AT(cycle, (2 * odd + 1) * LANES);
            if (im != 0)
                UNROLLED (int m = 0; m < count; m++) {
                    const vector z = even_share * sums[m][0] + odd_share * sums[m][1];
                    AT(after, (2 * m + odd) * after_step) = re * z + im * NAME(times_i)(z);
                }
            else
                UNROLLED (int m = 0; m < count; m++)
                    AT(after, (2 * m + odd) * after_step) =
                        (re * even_share) * sums[m][0] + (re * odd_share) * sums[m][1];
        }
    }
#undef AT
}

/* The three products on one slab of at most POINTS/2 rows μ, with an even number of κ.
 *
 *   interpolation [ν, κ/2, factor, POINTS]    source [ν, panel, length, lane]
 *   weights [ν, κ, μ, (re, im)]               rotations [panel, κ, M', M, lane]
 *   integration [tile, μ, factor, POINTS]     cycles [panel, odd, odd', lane]
 *   places [length, (y, S, run)]              result [μ, panel, length, lane]
 *
 * The source and the result may have other waves. The names of the result's side begin with out_.
 * The points of `interpolation` begin with (κ%2, μ), and those of a tile are consecutive (ν, κ).
 * Both tables hold y_λM and S_i apart, which halves them; multiplying the two takes no longer than
 * fetching all products would. A panel needs counts[panel] ≤ width values of M, and
 * spans[panel, M, odd, (first, size)] places its components along `length`. `scratch` holds
 * rows × (4 width + 2 out_width (POINTS + 1) + 1) panels, and then POINTS times the larger length.
 */
EXPORTED
TARGET void NAME(permute)(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t cosines, ptrdiff_t panels,
                          ptrdiff_t length, ptrdiff_t factors, ptrdiff_t width,
                          const int32_t *places, const int32_t *counts, const int32_t *spans,
                          ptrdiff_t out_length, ptrdiff_t out_factors, ptrdiff_t out_width,
                          const int32_t *out_places, const int32_t *out_counts,
                          const int32_t *out_spans,
                          const real *rotations, const real *cycles, const real *source,
                          real *scratch, const real *interpolation, const real *weights,
                          const real *integration, real *result) {
    FLUSH_DENORMALS;
    /* The extra panels keep the steps from being multiples of the cache's period. */
    const ptrdiff_t before_step = 2 * rows * LANES, after_step = (POINTS + 1) * LANES;
    const ptrdiff_t row_step = 2 * out_width * after_step + LANES;
    const ptrdiff_t step = factors * POINTS, out_step = out_factors * POINTS;
    real *before = scratch, *after = scratch + 2 * width * before_step;
    real *table = after + rows * row_step;
    ptrdiff_t needed = 0, out_needed = 0;
    for (ptrdiff_t c = 0; c < panels * 2 * width; c++) needed += spans[2 * c + 1];
    for (ptrdiff_t c = 0; c < panels * 2 * out_width; c++) out_needed += out_spans[2 * c + 1];
    const ptrdiff_t pace = sizeof(real) * step / (needed + !needed) + 1;
    const ptrdiff_t out_pace = sizeof(real) * out_step / (out_needed + !out_needed) + 1;
    for (ptrdiff_t first = 0; first < columns * cosines; first += POINTS) {
        const ptrdiff_t last = MIN(first + POINTS, columns * cosines);
        Prefetch incoming = {(const char *)(interpolation + last / 2 * step), pace};
        Prefetch outgoing = {(const char *)(integration + last / POINTS * rows * out_step), out_pace};
        for (ptrdiff_t panel = 0; panel < panels; panel++) {
            const int32_t *span = spans + 4 * width * panel;
            const int32_t *out_span = out_spans + 4 * out_width * panel;
            const ptrdiff_t count = counts[panel], out_count = out_counts[panel];
            ptrdiff_t nu = first / cosines, x = first % cosines;
            for (ptrdiff_t point = first; point < last; point++) {
                const real *values = source + (nu * panels + panel) * length * LANES;
                if (x % 2 == 0) /* two κ at a time fill the registers */
                    for (ptrdiff_t c = 0; c < 2 * count; c++) {
                        const ptrdiff_t start = span[2 * c], size = span[2 * c + 1];
                        NAME(expand)(size, places + 3 * start, interpolation + point / 2 * step,
                                     table, &incoming);
                        NAME(product)(2 * rows, size, table, POINTS, 1, values + start * LANES,
                                      before + c * before_step, 0);
                    }
                const real *rotation = rotations + (panel * cosines + x) * width * out_width * LANES;
                real *out = after + (point - first) * LANES;
                for (ptrdiff_t m = 0; m < out_count; m += MIXED)
                    for (ptrdiff_t l = 0; l < LANES; l += LANES / PARTS)
                        WITH_CONSTANT(MIN(MIXED, out_count - m), MIXED, NAME(mix)(
                            N, count, rows, rotation + m * LANES + l, out_width,
                            cycles + 4 * panel * LANES + l, weights + 2 * point * rows,
                            before + x % 2 * rows * LANES + l, before_step,
                            out + 2 * m * after_step + l, after_step, row_step))
                if (++x == cosines) nu++, x = 0;
            }
            for (ptrdiff_t mu = 0; mu < rows; mu++) {
                const real *own = integration + (first / POINTS * rows + mu) * out_step;
                real *sums = result + (mu * panels + panel) * out_length * LANES;
                if (first == 0) __builtin_memset(sums, 0, out_length * 64);
                for (ptrdiff_t c = 0; c < 2 * out_count; c++) {
                    const ptrdiff_t start = out_span[2 * c], size = out_span[2 * c + 1];
                    NAME(expand)(size, out_places + 3 * start, own, table, &outgoing);
                    NAME(product)(size, last - first, table, 1, POINTS,
                                  after + mu * row_step + c * after_step, sums + start * LANES, 1);
                }
            }
        }
    }
    RESTORE_DENORMALS;
}

/* From channels[column, row, channel_step] to sectors[row, sector_step] or, if `back`, the other
 * way. For every row and every λ,
 *
 *   out[targets[r, n]] = Σ_k matrix[k, r] in[origins[k, n]],
 *
 * where shapes[λ] gives the numbers of k, r and n, or of r, k and n if `back`, and the arrays of
 * one λ follow those of the last. `scratch` holds `height` panels, one for each k and each r, and
 * then one row [column, channel_step].
 */
EXPORTED
TARGET void NAME(recouple)(ptrdiff_t back, ptrdiff_t columns, ptrdiff_t rows, ptrdiff_t orbitals,
                           ptrdiff_t channel_step, ptrdiff_t sector_step, ptrdiff_t height,
                           const int32_t *shapes, const real *matrices, const int32_t *origins,
                           const int32_t *targets, real *channels, real *sectors, real *scratch) {
    FLUSH_DENORMALS;
    __builtin_memset(scratch, 0, height * 64);
    real *row = scratch + height * LANES;
    const size_t bytes = channel_step * sizeof(real);
    for (ptrdiff_t mu = 0; mu < rows; mu++, channels += channel_step, sectors += sector_step) {
        if (!back) {
            __builtin_memset(sectors, 0, sector_step * sizeof(real));
            for (ptrdiff_t c = 0; c < columns; c++)
                __builtin_memcpy(row + c * channel_step, channels + c * rows * channel_step, bytes);
        }
        const real *matrix = matrices, *from = back ? sectors : row;
        real *to = back ? row : sectors;
        const int32_t *origin = origins, *target = targets;
        for (const int32_t *shape = shapes; shape < shapes + 3 * orbitals; shape += 3) {
            const ptrdiff_t inputs = shape[back], outputs = shape[!back], size = shape[2];
            real *in = scratch, *out = scratch + inputs * LANES;
            for (ptrdiff_t n = 0; n < size; n += LANES) {
                const ptrdiff_t count = MIN(LANES, size - n);
                for (ptrdiff_t k = 0; k < inputs; k++)
                    EACH_LANE(count, in[k * LANES + l] = from[origin[k * size + n + l]]);
                NAME(product)(outputs, inputs, matrix, outputs, 1, in, out, 0);
                for (ptrdiff_t r = 0; r < outputs; r++)
                    EACH_LANE(count, to[target[r * size + n + l]] = out[r * LANES + l]);
            }
            matrix += inputs * outputs, origin += inputs * size, target += outputs * size;
        }
        if (back)
            for (ptrdiff_t c = 0; c < columns; c++)
                __builtin_memcpy(channels + c * rows * channel_step, row + c * channel_step, bytes);
    }
    RESTORE_DENORMALS;
}

/* From here on, the boxes' G0; box/green_tables.py has the formulas. */

/* A matrix of numbers a[r, k], and a row of panels; the steps count numbers. */
typedef struct { const real *at; ptrdiff_t r_step, k_step; } NAME(Matrix);
typedef struct { real *at; ptrdiff_t step; } NAME(Panels);
#define MATRIX(...) ((NAME(Matrix)){__VA_ARGS__})
#define PANELS(...) ((NAME(Panels)){__VA_ARGS__})

INLINE void NAME(strided_tile)(const int rows, ptrdiff_t depth, NAME(Matrix) a, NAME(Panels) b,
                               NAME(Panels) c, int add) {
    vector sums[ROWS][PARTS];
    UNROLLED (int r = 0; r < rows; r++)
        UNROLLED (int p = 0; p < PARTS; p++)
            sums[r][p] = add ? ((vector *)(c.at + r * c.step))[p] : (vector){0};
    for (; depth; depth--, a.at += a.k_step, b.at += b.step)
        UNROLLED (int r = 0; r < rows; r++)
            UNROLLED (int p = 0; p < PARTS; p++)
                sums[r][p] += a.at[r * a.r_step] * ((vector *)b.at)[p];
    UNROLLED (int r = 0; r < rows; r++)
        UNROLLED (int p = 0; p < PARTS; p++) ((vector *)(c.at + r * c.step))[p] = sums[r][p];
}

/* c[r] = Σ_k a[r, k] b[k], or += if `add`. */
static __attribute__((noinline)) TARGET void NAME(strided)(
    ptrdiff_t rows, ptrdiff_t depth, const NAME(Matrix) *matrix, const NAME(Panels) *in,
    const NAME(Panels) *out, int add) {
    NAME(Matrix) a = *matrix;
    NAME(Panels) c = *out;
    while (rows > 0) {
        const ptrdiff_t count = rows <= ROWS ? rows : MIN(ROWS, (rows + 1) / 2);
        WITH_CONSTANT(count, ROWS, NAME(strided_tile)(N, depth, a, *in, c, add))
        rows -= count, a.at += count * a.r_step, c.at += count * c.step;
    }
}

/* out[r] = Σ_k (re + i im)[r, k] in[k] at one node, with `im` NULL for 0. */
INLINE void NAME(at_node)(ptrdiff_t rows, ptrdiff_t depth, NAME(Matrix) re, const real *im,
                          real *in, real *out, real *turned) {
    NAME(strided)(rows, depth, &re, &PANELS(in, LANES), &PANELS(out, LANES), 0);
    if (!im) return;
    for (ptrdiff_t n = 0; n < depth * PARTS; n++)
        ((vector *)turned)[n] = NAME(times_i)(((vector *)in)[n]);
    re.at = im;
    NAME(strided)(rows, depth, &re, &PANELS(turned, LANES), &PANELS(out, LANES), 1);
}

/* For the panels of one λ, with `size` functions S_j and `width` functions u_a in all boxes:
 *
 *   boxes[box]               the numbers of a, of b and of nodes, and whether F_all = 3 F_own
 *   spectator[ℓ, q, b]       ṽ, with the `depth` b of all boxes end to end; ℓ is orbitals[panel]
 *   re, im[q, (j, a'), a]    I and G, of which only the first `open` nodes have an imaginary part
 *   coupling[q, μ]           for each CHUNK of nodes, zero outside the range of μ in `spans`
 *   own, total, wave[panel, (box, a, b)]       F_own and F_all, and ψ, which is added to
 *   from_mesh, to_mesh[μ, panel, j]            T, and G0 F_all, which is added to
 *
 * `scratch` holds 2 (CHUNK + 1) (size + width) panels.
 */
EXPORTED
TARGET void NAME(propagate)(ptrdiff_t panels, ptrdiff_t size, ptrdiff_t width, ptrdiff_t depth,
                            ptrdiff_t nodes, ptrdiff_t open, ptrdiff_t mesh, ptrdiff_t mesh_step,
                            ptrdiff_t box_count, const int32_t *boxes, const int32_t *orbitals,
                            const int32_t *spans, const real *spectator, const real *re,
                            const real *im, const real *coupling, real *own, real *total,
                            real *wave, real *from_mesh, real *to_mesh, real *scratch) {
    FLUSH_DENORMALS;
    const ptrdiff_t step = (size + width) * LANES, matrix = (size + width) * width;
    real *x = scratch, *y = x + CHUNK * step, *turned = y + CHUNK * step; /* x, y[q, (j, a)] */
    ptrdiff_t length = 0;
    for (const int32_t *box = boxes; box < boxes + 4 * box_count; box += 4)
        length += box[0] * box[1] * LANES;
/* Runs over the u_a of all boxes: the nth, with `count` nodes of this chunk and its ṽ at `v`. */
#define EACH_FUNCTION(...) \
    for (ptrdiff_t k = 0, n = size * LANES, place = panel * length, b = 0; k < box_count; k++) { \
        const int32_t *box = boxes + 4 * k; \
        const ptrdiff_t count = MIN(last, box[2]) - first; \
        const real *v = spectator + (orbitals[panel] * nodes + first) * depth + b; \
        for (ptrdiff_t a = 0; a < box[0] && count > 0; a++, n += LANES, place += box[1] * LANES) \
            { __VA_ARGS__; } \
        b += box[1]; \
    }
    for (ptrdiff_t panel = 0; panel < panels; panel++)
        for (ptrdiff_t first = 0; first < nodes; first += CHUNK) {
            const ptrdiff_t last = MIN(nodes, first + CHUNK);
            const ptrdiff_t low = spans[2 * (first / CHUNK)], many = spans[2 * (first / CHUNK) + 1];
            const real *couples = coupling + first * mesh + low;
            const ptrdiff_t on_mesh = low * mesh_step + panel * size * LANES;
            ptrdiff_t live[CHUNK]; /* the a of the boxes that reach each node; these come first */
            for (ptrdiff_t q = first; q < last; q++) {
                live[q - first] = 0;
                for (const int32_t *box = boxes; box < boxes + 4 * box_count; box += 4)
                    live[q - first] += q < box[2] ? box[0] : 0;
            }
            for (ptrdiff_t j = 0; j < size * LANES; j += LANES)
                NAME(strided)(last - first, many, &MATRIX(couples, mesh, 1),
                              &PANELS(from_mesh + on_mesh + j, mesh_step), &PANELS(x + j, step), 0);
            EACH_FUNCTION(NAME(strided)(count, box[1], &MATRIX(v, depth, 1),
                                        &PANELS(own + place, LANES), &PANELS(x + n, step), 0))
            for (ptrdiff_t q = first, i = 0; q < last; q++, i++) {
                for (ptrdiff_t n = 0; n < (size + live[i]) * width; n += LANES)
                    __builtin_prefetch(re + (q + 1) * matrix + n, 0, 2);
                NAME(at_node)(live[i], size + live[i], MATRIX(re + q * matrix, 1, width),
                              q < open ? im + q * matrix : NULL, x + i * step,
                              y + i * step + size * LANES, turned);
            }
            EACH_FUNCTION(
                NAME(strided)(box[1], count, &MATRIX(v, 1, depth), &PANELS(y + n, step),
                              &PANELS(wave + place, LANES), 1);
                if (size && !box[3])
                    NAME(strided)(count, box[1], &MATRIX(v, depth, 1),
                                  &PANELS(total + place, LANES), &PANELS(x + n, step), 0);
                else if (size)
                    for (ptrdiff_t i = 0; i < count; i++)
                        UNROLLED (int p = 0; p < PARTS; p++) ((vector *)(x + n + i * step))[p] *= 3)
            for (ptrdiff_t q = first, i = 0; q < last && size; q++, i++)
                NAME(at_node)(size, live[i], MATRIX(re + q * matrix, width, 1),
                              q < open ? im + q * matrix : NULL, x + i * step + size * LANES,
                              y + i * step, turned);
            for (ptrdiff_t j = 0; j < size * LANES; j += LANES)
                NAME(strided)(many, last - first, &MATRIX(couples, 1, mesh), &PANELS(y + j, step),
                              &PANELS(to_mesh + on_mesh + j, mesh_step), 1);
        }
    RESTORE_DENORMALS;
}

#undef vector
#undef real
#undef integer
#endif
