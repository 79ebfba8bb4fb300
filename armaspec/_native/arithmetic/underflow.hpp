// Numbers below the normal range cost an x86 processor up to a hundred times as much as others.
#pragma once

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace armaspec {

// While an object of this class lives, its thread rounds such numbers to zero. It is for recursions
// on data of unit size, in which some terms die away long before the rest.
class FlushToZero {
#if defined(__SSE2__)
    const unsigned saved = _mm_getcsr();

public:
    FlushToZero() { _mm_setcsr(saved | _MM_FLUSH_ZERO_ON); }
    ~FlushToZero() { _mm_setcsr(saved); }
#else
public:
    FlushToZero() {}
#endif
};

}  // namespace armaspec
