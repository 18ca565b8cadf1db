import ctypes
import os
import shutil
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from dtaidistance import dtw as peer
from scipy.spatial.distance import cdist
from sklearn.neighbors import LocalOutlierFactor

from anomaly_core.dtw import (
    Densities,
    distance_matrix,
    gpu,
    local_outlier_factors,
    nearest_neighbours,
    paired_distances,
)
from anomaly_core.errors import InputError

pytestmark = pytest.mark.slow

SINGLE_PRECISION = 2e-5
HOST = """
#include <algorithm>
#include <cmath>
#include <cstring>
#define __global__
using std::max; using std::min;
static struct { int x; } blockIdx, blockDim, threadIdx;
static float __int_as_float(int bits) { float number; std::memcpy(&number, &bits, 4); return number; }
#include "kernel.cu"
extern "C" void launch(int blocks, int threads, float* a, int b, int c, float* d, int e, int f, int g, int h,
                       float* cells, float* out) {
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++)
        for (threadIdx.x = 0; threadIdx.x < threads; threadIdx.x++) warp(a, b, c, d, e, f, g, h, cells, out);
}
"""


def obvious(one, other, band):
    n, m = len(one), len(other)
    cost = np.full((n + 1, m + 1), np.inf)
    cost[0, 0] = 0
    for i in range(n):
        for j in range(m):
            if band is None or -band - max(0, n - m) <= j - i <= band + max(0, m - n):
                step = np.sum((one[i] - other[j]) ** 2)
                cost[i + 1, j + 1] = step + min(cost[i, j], cost[i, j + 1], cost[i + 1, j])
    return np.sqrt(cost[n, m])


def walks(count, lengths, channels=1, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(rng.choice(lengths), channels)).cumsum(axis=0) for _ in range(count)]


@pytest.fixture(scope="module")
def host_device(tmp_path_factory):
    """The CUDA source built for this processor, behind the code that launches it on a GPU."""
    if not shutil.which("g++"):
        pytest.skip("g++ is needed to build the CUDA kernel for the host")
    folder = tmp_path_factory.mktemp("host")
    (folder / "kernel.cu").write_text(gpu.source())
    (folder / "host.cpp").write_text(HOST)
    subprocess.run(["g++", "-O2", "-shared", "-fPIC", "host.cpp", "-o", "host.so"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "host.so"))

    def kernel(grid, block, arguments):
        library.launch(*grid, *block, *(ctypes.c_void_p(a.ctypes.data) if a.ndim else int(a) for a in arguments))

    return gpu.Device(SimpleNamespace(asarray=np.asarray, asnumpy=np.asarray, empty=np.empty), kernel)


@pytest.fixture(params=["cpu", "cuda source"])
def kernel(request, monkeypatch):
    device = None if request.param == "cpu" else request.getfixturevalue("host_device")
    monkeypatch.setattr(gpu, "device", lambda: device)
    monkeypatch.setattr(gpu, "SCRATCH_CELLS", 500)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("band", [0, 1, 3, None])
@pytest.mark.parametrize("channels", [1, 3])
def test_distances_equal_the_recurrence(band, channels):
    ones, others = walks(5, [1, 4, 9], channels), walks(12, [1, 2, 9, 13], channels, seed=1)
    expected = [[obvious(one, other, band) for other in others] for one in ones]
    np.testing.assert_allclose(distance_matrix(ones, others, band=band), expected, rtol=SINGLE_PRECISION)


@pytest.mark.parametrize("band", [0, 1, None])
@pytest.mark.parametrize(("steps", "other_steps", "channels"), [(1, 1, 1), (6, 6, 1), (5, 7, 3), (7, 4, 1)])
def test_paired_distances_equal_the_recurrence(band, steps, other_steps, channels):
    ones, others = np.array(walks(9, [steps], channels)), np.array(walks(9, [other_steps], channels, seed=1))
    expected = [obvious(one, other, band) for one, other in zip(ones, others, strict=True)]
    np.testing.assert_allclose(paired_distances(ones, others, band=band), expected, rtol=SINGLE_PRECISION)


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("lengths", [[12], [10, 12, 15]])
def test_all_pairs_equal_dtaidistance(lengths):
    series = [walk[:, 0].copy() for walk in walks(330, lengths)]
    expected = peer.distance_matrix_fast(series, window=3, use_pruning=False)
    np.testing.assert_allclose(distance_matrix(series, band=2), expected, rtol=SINGLE_PRECISION)


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize(
    ("band", "lengths", "channels"), [(0, [8], 1), (2, [16], 1), (None, [9], 2), (1, [6, 7, 11], 1)]
)
@pytest.mark.parametrize("k", [1, 7, 100])
def test_neighbours_are_exact_and_ties_go_to_the_earlier(band, lengths, channels, k):
    known = [np.round(walk) for walk in walks(520, lengths, channels)]
    known[100:180] = [np.zeros_like(known[0])] * 80
    for queries in (None, known[90:110] + walks(45, lengths, channels, seed=1)):
        matrix = distance_matrix(known if queries is None else queries, known, band=band)
        if queries is None:
            np.fill_diagonal(matrix, np.inf)
        distances, names = nearest_neighbours(known, queries, k=k, band=band)
        np.testing.assert_array_equal(names, np.argsort(matrix, kind="stable")[:, :k])
        np.testing.assert_array_equal(distances, np.sort(matrix)[:, :k])


def test_the_search_holds_no_matrix():
    series = np.random.default_rng(0).normal(size=(8000, 8)).cumsum(axis=1)
    nearest_neighbours(series[:100], k=5, band=1)
    tracemalloc.start()
    nearest_neighbours(series, k=5, band=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(series) ** 2 / 8


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("spread", [0, 5])
def test_lof_equals_scikit_learn(spread):
    series, places = walks(300, [10, 12]), spread * np.random.default_rng(0).normal(size=(300, 2))
    matrix = distance_matrix(series, band=2) + cdist(places, places)
    expected = -LocalOutlierFactor(10, metric="precomputed").fit(matrix).negative_outlier_factor_
    found = local_outlier_factors(series, k=10, band=2, places=places if spread else None)
    np.testing.assert_allclose(found, expected, rtol=SINGLE_PRECISION)


def test_lof_of_new_series_equals_scikit_learn():
    known, new = walks(200, [10]), walks(50, [9, 10], seed=1)
    fitted = LocalOutlierFactor(10, metric="precomputed", novelty=True).fit(distance_matrix(known).astype(float))
    found = Densities.of(*nearest_neighbours(known, k=10)).factors(*nearest_neighbours(known, new, k=10))
    np.testing.assert_allclose(found, -fitted.score_samples(distance_matrix(new, known)), rtol=SINGLE_PRECISION)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: distance_matrix([[1, 2], [1, np.nan]]), "Series 1 has a value that is missing"),
        (lambda: distance_matrix([[1, 2], [1e300]]), "Series 1 has a value"),
        (lambda: distance_matrix([[1, 2], []]), "Series 1 has the shape"),
        (lambda: distance_matrix([[1, 2]], [[[1, 2]]]), "number of channels"),
        (lambda: distance_matrix([[1, 2]], band=-1), "allows no path"),
        (lambda: nearest_neighbours([[1], [2]], k=2), "no 2 neighbours"),
        (lambda: nearest_neighbours([[1], [2]], k=1, places=[[0, 0]]), "places do not fit"),
        (lambda: paired_distances(np.ones((2, 3)), np.ones((1, 3))), "cannot be paired"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_nvrtc_compiles_the_kernel_and_no_device_means_the_cpu(tmp_path):
    folder = os.environ.get("PLANTWATCH_NVRTC")
    if not folder:
        pytest.skip("set PLANTWATCH_NVRTC to a folder with cupy-cuda13x and nvidia-cuda-nvrtc, as .ci/run does")
    script = """if True:
        import site, sys
        site.addsitedir(sys.argv[1])
        from cupy_backends.cuda.libs import nvrtc
        from anomaly_core.dtw import distance_matrix, gpu
        program = nvrtc.createProgram(gpu.source(), "kernel.cu", [], [])
        nvrtc.compileProgram(program, ["--gpu-architecture=sm_80"])
        print(b"warp" in nvrtc.getCUBIN(program), distance_matrix([[0, 1], [0, 4]])[0, 1])
    """
    libraries = {"LD_LIBRARY_PATH": f"{folder}/nvidia/cu13/lib", "CUDA_VISIBLE_DEVICES": ""}
    command = [sys.executable, "-c", script, folder]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | libraries, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("True 3.0\n", "")
