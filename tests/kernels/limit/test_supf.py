import os
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcbreaks.kernels.limit.supf import draw_bridge, supf_on_grid
from mcbreaks.kernels.random import open_streams

from helpers import seeds
from twins.limit_law import supf_by_enumeration, supf_by_programme


def bridge_and_walk(nobs, q, seed):
    """The kernel's bridge, and the same draws as NumPy gives them, summed in float64."""
    words = seeds(1, seed)
    bridge = np.empty((q, nobs + 1), np.float32)
    draw_bridge(open_streams(words), 0, bridge)
    source = np.random.SFC64()
    source.state = source.state | {"state": {"state": words[0]}}
    steps = np.random.Generator(source).standard_normal((q, nobs))
    return bridge, np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize(("nobs", "sizes"), [(12, [1, 3, 6]), (20, [2, 5]), (36, [7, 9, 17])])
def test_equals_enumeration(nobs, sizes, prune):
    bridge, walk = bridge_and_walk(nobs, 3, nobs)
    found = supf_on_grid(nobs, np.array([1, 3]), np.array(sizes), 3, prune)(bridge)
    expected = [
        [[supf_by_enumeration(walk[:q], k, size) for k in (1, 2, 3)] for size in sizes]
        for q in (1, 3)
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_equals_float64_on_the_papers_grid():
    bridge, walk = bridge_and_walk(3600, 20, 1)
    found = supf_on_grid(3600, np.array([1, 20]), np.array([180, 540]), 9)(bridge)
    expected = [[supf_by_programme(walk[:q], 9, size) for size in (180, 540)] for q in (1, 20)]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_coarser_grid_reads_the_same_walk():
    bridge, walk = bridge_and_walk(240, 2, 5)
    found = supf_on_grid(60, np.array([2]), np.array([9]), 4)(bridge)
    np.testing.assert_allclose(found[0, 0], supf_by_programme(walk[:, ::4] / 2, 4, 9), rtol=1e-5)


@given(
    nobs=st.integers(4, 2500),
    qs=st.sets(st.integers(1, 30), min_size=1, max_size=4),
    trims=st.lists(st.floats(0.005, 0.5), min_size=1, max_size=4),
    max_breaks=st.integers(1, 12),
    seed=st.integers(0, 10**6),
)
def test_pruning_changes_no_bit(nobs, qs, trims, max_breaks, seed):
    sizes = np.unique([max(1, int(trim * nobs)) for trim in trims])
    design = nobs, np.array(sorted(qs)), sizes, max_breaks
    dense, pruned = supf_on_grid(*design, prune=False), supf_on_grid(*design, prune=True)
    for later in range(3):  # the scratch space carries guesses from one walk to the next
        bridge, _ = bridge_and_walk(nobs, max(qs), seed + later)
        np.testing.assert_array_equal(pruned(bridge), dense(bridge))


def test_raising_q_keeps_the_lower_draws():
    np.testing.assert_array_equal(bridge_and_walk(50, 7, 3)[0][:2], bridge_and_walk(50, 2, 3)[0])


# Lowers the kernel's LLVM code for another CPU, which this machine need not be able to run.
ASSEMBLY = """
import sys, llvmlite.binding as llvm, numpy as np
from mcbreaks.kernels.limit import supf as supf_limit
supf_limit.supf_on_grid(99, np.array([1]), np.array([9]), 2, True)(np.zeros((1, 100), "f4"))
llvm.initialize_all_targets(); llvm.initialize_all_asmprinters()
text = next(iter(supf_limit._pruned.dispatcher.inspect_llvm().values()))
text = text.replace("@llvm.x86.atomic", "@atomic")  # in numba's own counting of references
for triple, cpu in [("x86_64-linux-gnu", "haswell"), ("aarch64-linux-gnu", "neoverse-n1")]:
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu=cpu)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = triple, str(machine.target_data)
    print(machine.emit_assembly(module))
"""


@pytest.mark.slow
def test_is_vectorised_for_avx2_and_neon(tmp_path):
    settings = os.environ | {"NUMBA_CPU_NAME": "generic", "MCBREAKS_CACHE_DIR": str(tmp_path)}
    settings["MCBREAKS_COMPILE"] = "always"
    assembly = subprocess.check_output([sys.executable, "-c", ASSEMBLY], env=settings, text=True)
    assert len(re.findall(r"vfmadd\w+ps\s.*%ymm", assembly)) >= 8
    assert len(re.findall(r"fmla\s+v\d+\.4s", assembly)) >= 16
    assert "%zmm" not in assembly


@pytest.mark.slow
def test_gives_the_same_bits_on_avx2(tmp_path):
    import llvmlite.binding as llvm

    if not llvm.get_host_cpu_features().get("avx2"):
        pytest.skip("this CPU cannot run AVX2")
    script = (
        "import mcbreaks as mb, zlib; print(zlib.crc32("
        "mb.run('hall-sakkas', reps=4, set={'nobs': [200, 1600], 'q': [1, 9]}).supf.values.copy()))"
    )
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    native, other = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings)
        for settings in ({}, avx2 | {"MCBREAKS_CACHE_DIR": str(tmp_path)})
    )
    assert native == other
