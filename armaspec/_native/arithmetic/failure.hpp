// How a kernel gives up: Cython turns these into ArithmeticError and RuntimeError.
#pragma once

#include <stdexcept>

namespace armaspec {

struct Inaccurate : std::range_error {
    using std::range_error::range_error;
};

// A byte that another thread sets to end the work early.
struct StopFlag {
    const unsigned char* byte = nullptr;
    void check() const {
        if (byte && __atomic_load_n(byte, __ATOMIC_RELAXED)) throw std::runtime_error("stopped");
    }
};

}  // namespace armaspec
