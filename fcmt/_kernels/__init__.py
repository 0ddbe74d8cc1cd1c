"""Hot loops: arrays in, arrays out, no validation and no imports from the layer above.

A kernel is documented in its .pyx, or in the .pxi files that this includes. Its vector loops are in
the header of the same name, `*_loops.h`, and `include/` has what several kernels share.

Throughout, there are n subjects, p variables and T time points. A pair is (j, k), and two subjects
are (i, l). A prime transposes, and ∘ (o in C) is the entrywise product. LANES = 16 floats fill a
cache line. `ld` is the distance between a matrix's rows in entries, as in BLAS. The option `blas`
lets tests run the code that other compilers or processors would take.
"""
