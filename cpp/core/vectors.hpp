// Marks a function to be compiled once for each width of vector. The copy is chosen when the
// library loads. Its results must not depend on the width.
#pragma once

#include <cstdint>  // Says which C library this is.

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define POPWEAVE_VECTORISED \
  __attribute__((target_clones("arch=x86-64-v4", "avx2", "default"), flatten))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define POPWEAVE_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
#else
#define POPWEAVE_VECTORISED
#endif
