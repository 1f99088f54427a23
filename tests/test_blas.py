"""The kernels and threads that BLAS ends up with."""

import pytest
from support import finish, start

from ddbiot import blas

AVX512 = "sse3 avx2 fma avx512f avx512cd avx512bw avx512dq avx512vl"


@pytest.mark.parametrize(
    ("vendor", "flags", "kernels"),
    [
        ("GenuineIntel", AVX512, "SkylakeX"),
        ("GenuineIntel", "sse3 avx2 fma avx512f avx512cd", "Haswell"),
        ("GenuineIntel", "sse3 avx", None),
        ("AuthenticAMD", AVX512, None),
    ],
)
def test_kernels_need_no_instruction_that_the_processor_lacks(vendor, flags, kernels):
    assert blas._kernels([f"vendor_id\t: {vendor}\n", f"flags\t\t: {flags}\n", "\n", "flags : none\n"]) == kernels


def test_the_users_choices_stand():
    code = (
        "import os; from ddbiot import blas; blas.prepare(); "
        "print(os.environ['OPENBLAS_CORETYPE'], os.environ['OMP_NUM_THREADS'])"
    )
    done = finish(start("-c", code, env={"OPENBLAS_CORETYPE": "Nehalem", "OMP_NUM_THREADS": "3"}))
    assert done.stdout.split() == ["Nehalem", "3"]
