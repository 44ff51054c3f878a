/* The sweep of pysat_dmm/_dmm/backends/fixed_sweep.py for an even number of blocks of three literals.
   A block fills a V. A W holds one block with AVX2, and two with AVX-512. */
#include <immintrin.h>
#include <stdint.h>

typedef __m256i V;
enum { GAMMA, DELTA, EPSILON, ZETA, RIGIDITY, UNIT, LONG_FACTOR, DITHER, HEAVIEST, COUNTS = 11, GAIN };
enum { ONE = 32767, HALF = ONE / 2, CHUNK = 4, ROWS = GAIN + 3 };

#ifdef __AVX512BW__
typedef __m512i W;
#define OP(name) _mm512_##name##_epi16
#define join(low, high) _mm512_inserti64x4(_mm512_castsi256_si512(low), high, 1)
#define part(x, k) ((k) ? _mm512_extracti64x4_epi64(x, 1) : _mm512_castsi512_si256(x))
#define if_equal(a, b, x, y) OP(mask_blend)(_mm512_cmpeq_epi16_mask(a, b), y, x)
#define count_above(n, a, b) OP(mask_add)(n, _mm512_cmpgt_epi16_mask(a, b), n, splat(1))
#else
typedef __m256i W;
#define OP(name) _mm256_##name##_epi16
#define join(low, high) (low)
#define part(x, k) (x)
#define if_equal(a, b, x, y) _mm256_blendv_epi8(y, x, OP(cmpeq)(a, b))
#define count_above(n, a, b) sub(n, OP(cmpgt)(a, b))
#endif
enum { BLOCKS = sizeof(W) / sizeof(V), LAST = 3 * (BLOCKS - 1) };

#define least OP(min)
#define most OP(max)
#define plus OP(adds)
#define times OP(mulhrs)
#define add OP(add)
#define sub OP(sub)
#define splat OP(set1)

/* From the distances of the literals of a W's blocks to the forces on them. */
static inline void step(V rows[], W *shorts, W *longs, W alpha, const W *restrict t, W *counts, W *heaviest) {
  W x[3];
  for (int j = 0; j < 3; j++) x[j] = join(rows[j], rows[LAST + j]);
  W low = least(x[0], x[1]), value = least(low, x[2]);
  W second = least(most(x[0], x[1]), most(low, x[2]));
  W s = *shorts, l = *longs, d = times(times(plus(s, t[EPSILON]), sub(value, t[GAMMA])), t[GAIN]);
  d = least(most(d, sub(splat(0), t[GAIN + 1])), t[GAIN + 1]);
  *shorts = s = most(plus(s, OP(mullo)(d, t[GAIN + 2])), splat(0));
  d = plus(times(alpha, sub(value, t[DELTA])), t[DITHER]);
  *longs = l = most(plus(l, times(d, t[LONG_FACTOR])), t[UNIT]);
  W gradient = times(l, s), rigid = times(add(t[RIGIDITY], times(t[ZETA], l)), sub(splat(ONE), s));
  W common = times(gradient, value), best = add(times(gradient, second), times(rigid, value));
  for (int j = 0; j < 3; j++) {
    W force = if_equal(x[j], value, best, common);
    for (int k = 0; k < BLOCKS; k++) rows[3 * k + j] = part(force, k);
  }
  *counts = count_above(*counts, value, splat(HALF));
  *heaviest = most(*heaviest, l);
}

static inline void report(V *table, W counts, W heaviest) {
  table[COUNTS] = BLOCKS == 1 ? part(counts, 0) : _mm256_add_epi16(part(counts, 0), part(counts, 1));
  table[HEAVIEST] = _mm256_max_epi16(part(heaviest, 0), part(heaviest, 1));
}

void sixteen_replicas(long blocks, const int32_t *literals, const uint16_t *signs, V *restrict nodes,
                      W *restrict shorts, W *restrict longs, const W *alphas, V *restrict table) {
  W t[ROWS], counts = splat(0), heaviest = counts;
  for (int i = 0; i < ROWS; i++) t[i] = join(table[i], table[i]);
  for (long b = 0; b < blocks / BLOCKS; b++, literals += 3 * BLOCKS) {
    V *node[3 * BLOCKS], x[3 * BLOCKS];
    for (int j = 0; j < 3 * BLOCKS; j++) x[j] = *(node[j] = nodes + 2 * (long)literals[j]);
    step(x, shorts + b, longs + b, alphas[b], t, &counts, &heaviest);
    for (int j = 0; j < 3 * BLOCKS; j++) node[j][1] = _mm256_add_epi16(node[j][1], x[j]);
  }
  report(table, counts, heaviest);
}

void one_replica(long blocks, const int32_t *literals, const uint16_t *signs, int16_t *restrict nodes,
                 W *restrict shorts, W *restrict longs, const W *alphas, V *restrict table) {
  const V bits = _mm256_setr_epi16(1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, -32768);
  W t[ROWS], counts = splat(0), heaviest = counts;
  for (int i = 0; i < ROWS; i++) t[i] = join(table[i], table[i]);
  union { V rows[3 * CHUNK]; int16_t each[48 * CHUNK]; } held;
  for (long first = 0; first < blocks; first += CHUNK, literals += 48 * CHUNK) {
    int size = blocks - first < CHUNK ? blocks - first : CHUNK;
#pragma GCC unroll 16
    for (int i = 0; i < 48 * size; i++) held.each[i] = nodes[2 * (long)literals[i]];
    for (int i = 0; i < size; i += BLOCKS) {
      long b = (first + i) / BLOCKS;
      V negated[3 * BLOCKS], x[3 * BLOCKS];
      for (int j = 0; j < 3 * BLOCKS; j++) {
        negated[j] = _mm256_cmpeq_epi16(_mm256_set1_epi16(signs[3 * (first + i) + j]) & bits, bits);
        x[j] = held.rows[3 * i + j] ^ (negated[j] & _mm256_set1_epi16(ONE));
      }
      step(x, shorts + b, longs + b, alphas[b], t, &counts, &heaviest);
      for (int j = 0; j < 3 * BLOCKS; j++) held.rows[3 * i + j] = _mm256_sub_epi16(negated[j], x[j] ^ negated[j]);
    }
#pragma GCC unroll 16
    for (int i = 0; i < 48 * size; i++) nodes[2 * (long)literals[i] + 1] += held.each[i];
  }
  report(table, counts, heaviest);
}

/* Only the reads and writes that no sweep can avoid, in order: the limit that memory sets. */
void stream(long blocks, const V *literals, const uint16_t *signs, V *nodes, V *shorts, V *longs,
            const V *alphas, V *table) {
  for (long b = 0; b < blocks; b++, literals += 6) {
    V all = alphas[b];
    for (int j = 0; j < 6; j++) all |= literals[j];
    all &= table[COUNTS];
    shorts[b] ^= all, longs[b] ^= all;
  }
}
