"""The rungs for a GPU: matrix products by cuBLAS, and two kernels for all else."""
