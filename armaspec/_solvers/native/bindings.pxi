# Every binding. Each lives beside its kernel; this file is compiled once an instruction set.

include "native/types.pxi"
include "zeros.pxi"
include "recurrence.pxi"
include "even_odd.pxi"
include "wide_dense.pxi"
include "rational/symbol.pxi"
include "banded/band.pxi"
