"""The vector code, on this CPU and on others."""

import re

import numba
import numpy as np
import pytest
from backends.cases import SOLVE, in_new_process
from numpy.testing import assert_allclose

from mne_sta.backends.numba import simd, vector_math


@pytest.mark.parametrize(("dtype", "reach"), [("float32", 100), ("float64", 980)])
def test_vector_maths_is_accurate_to_rounding(dtype, reach):
    @numba.njit
    def apply(values, powers, logs):
        for row in range(len(values)):
            simd.store(powers, row, vector_math.exp2(simd.load(values, row)))
            simd.store(logs, row, vector_math.log2(simd.load(powers, row)))

    shape = 500, simd.VECTOR_BYTES // np.dtype(dtype).itemsize
    values = (reach * np.random.default_rng(0).uniform(-1, 1, shape) ** 3).astype(dtype)
    powers, logs, ulp = np.empty_like(values), np.empty_like(values), np.finfo(dtype).eps
    apply(values, powers, logs)
    assert_allclose(powers, np.exp2(values.astype(float)), rtol=2 * ulp)
    assert_allclose(logs, np.log2(powers.astype(float)), rtol=2 * ulp, atol=2 * ulp)


@pytest.mark.skipif(
    "+avx2" not in numba.core.codegen.get_host_cpu_features(), reason="needs a CPU with AVX2"
)
def test_is_right_and_vectorised_without_avx512(tmp_path):
    show = "from mne_sta.backends.numba.iteration import solve_pairs as f\n"
    show += "print(*f.inspect_asm().values(), *f.inspect_llvm().values(), sep='\\n@@@\\n')"
    output = in_new_process(
        SOLVE + show,
        NUMBA_CPU_NAME="haswell",
        NUMBA_CPU_FEATURES="+avx,+avx2,+fma",
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    assert len(re.findall(r"vfmadd\d+ps.*%ymm", output)) > 50
    assert "%zmm" not in output
    # LLVM itself turns Numba's reference counting into an x86 atomic.
    assert not re.search(r"llvm\.x86\.(?!atomic)", output)


FOR_ARM = """
import re, numba, numpy as np
from llvmlite import binding
from mne_sta.backends.numba import packing, product, simd

fresh = numba.njit(product.multiply.py_func, no_cpython_wrapper=True, no_cfunc_wrapper=True)
vectors = np.ones((4, simd.VECTOR_BYTES // 4), np.float32)
factors = packing.pack_matrix(np.eye(4), "float32")
arguments = factors, vectors, vectors, vectors, 0.0, np.zeros(0, int)
fresh.compile(tuple(map(numba.typeof, arguments)))
(code,) = fresh.inspect_llvm().values()
# Numba's reference counting is compiled for the host.
definition = r"(?s)define [^\\n]*@NRT_(\\w+)\\((\\S+) .*?\\n}"
code = re.sub(definition, r"declare void @NRT_\\1(\\2)", code)
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
module, machine = binding.parse_assembly(code), target.create_target_machine()
module.triple, module.data_layout = target.triple, str(machine.target_data)
print(machine.emit_assembly(module))
"""


def test_product_compiles_to_neon(tmp_path):
    from llvmlite import binding

    binding.initialize_all_targets()
    try:
        binding.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this LLVM cannot target ARM")
    output = in_new_process(FOR_ARM, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert len(re.findall(r"fmla\s+v\d+\.4s", output)) >= 16
