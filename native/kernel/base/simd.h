/* Vector instructions beyond those that every processor of the architecture has. */
#ifndef TINSTAR_SIMD_H
#define TINSTAR_SIMD_H

#include <stdint.h> /* defines __GLIBC__ */

/*
 * Compiles a static function twice, and lets the loader choose by the processor. Fused
 * multiply-add is switched off, so both give the same bits. arm64 always has its vector unit.
 */
#if defined(__x86_64__) && defined(__GLIBC__) && __has_attribute(target_clones) &&                 \
    !defined(TINSTAR_NO_AVX2)
#if __GNUC__ >= 12 /* with BMI2's shifts */
#define ALSO_FOR_AVX2 __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define ALSO_FOR_AVX2 __attribute__((target_clones("avx2", "default")))
#endif
#else
#define ALSO_FOR_AVX2
#endif

#endif
