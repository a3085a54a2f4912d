"""The counter behind the flops and bytes of `dycore bench`, and the file that it wrote."""

import shutil
from functools import partial

import callgrind
import pytest
from count_operations import counted

from dycore import schemes
from dycore._kernels.cpu import instruction_sets
from dycore.studies.benchmark import counts
from dycore.studies.benchmark.workloads import Arithmetic, Streaming

needs_valgrind = pytest.mark.skipif(
    counts.SIMD not in instruction_sets() or not all(map(shutil.which, callgrind.TOOLS)),
    reason="counting needs AVX2, valgrind, objdump and a C compiler",
)


@pytest.mark.parametrize(
    ("instruction", "flops"),
    [
        ("vfnmadd231pd 0x20(%rax),%ymm1,%ymm0", 8),
        ("vfmsub132sd %xmm1,%xmm2,%xmm0", 2),
        ("vsqrtpd %ymm0,%ymm0", 4),
        ("mulpd  %xmm1,%xmm0", 2),
        ("divsd  %xmm1,%xmm0", 1),
        ("vmulps %ymm1,%ymm2,%ymm0", 0),
        ("vmaxpd %ymm1,%ymm2,%ymm0", 0),
        ("vpaddd %ymm1,%ymm2,%ymm0", 0),
        ("add    $0x1,%rax", 0),
    ],
)
def test_the_flops_of_an_instruction(instruction, flops):
    assert callgrind.flops_of(instruction) == flops


@pytest.mark.slow
@needs_valgrind
def test_the_counter_finds_the_known_counts_of_the_roof_kernels():
    arithmetic, streaming = callgrind.count([Arithmetic, partial(Streaming, 48e6)])
    assert arithmetic.flops == pytest.approx(1, rel=1e-5)
    assert arithmetic.bytes < 0.01
    assert streaming.flops == pytest.approx(2 / 32, rel=1e-5)
    unwritten = counts.CACHE_BYTES / 3  # the result's share of the cache, at the end
    assert streaming.bytes == pytest.approx(1 - unwritten / 64e6, rel=1e-3)


@pytest.mark.slow
def test_every_scheme_and_degree_has_been_counted():
    offered = {(name, degree) for name in schemes.SCHEMES for degree in schemes.find(name).load().degrees}
    offered |= {(name, degree) for name in ("dg-3d", "dg-long") for degree in range(2, 8)}
    assert {count[:2] for count in counts.read()} == offered, "run benchmarks/count_operations.py"


@pytest.mark.slow
@needs_valgrind
def test_the_counts_are_those_of_the_present_kernels():
    """For the smallest problem of each scheme's default degree. The margin is for other compilers."""
    stored = [
        min(count for count in counts.read() if count[:2] == (name, schemes.find(name).load().default_degree))
        for name in schemes.SCHEMES
    ]
    for old, new in zip(stored, counted([count[:3] for count in stored]), strict=True):
        remedy = f"run benchmarks/count_operations.py --scheme {old.scheme}"
        assert (new.flops, new.bytes) == pytest.approx((old.flops, old.bytes), rel=0.05), remedy
