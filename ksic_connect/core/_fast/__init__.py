"""numba and LLVM code. The modules one level up say what it computes."""
