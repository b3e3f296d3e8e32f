"""Where compiled kernels are kept."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.slow


def run_a_kernel(cache, first=""):
    """What it returns, and how often it came from the cache."""
    code = (
        f"{first}\nimport numpy, paleo_core.numerics.sums as s\n"
        "print(s.log_sum_exp(numpy.zeros(1)), s._log_sum_rows.stats.cache_hits.total())"
    )
    environment = os.environ | {"PALEOFLOW_CACHE": str(cache)}
    return subprocess.check_output([sys.executable, "-B", "-c", code], env=environment, text=True).split()


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    no_folder = "from paleo_core.numerics.jit import cache_folder; assert cache_folder() is None"
    assert run_a_kernel(tmp_path / "file", no_folder) == ["0.0", "0"]


def test_kernels_run_when_the_cache_is_over_its_quota_and_are_kept_once_it_is_not(tmp_path):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    assert [run_a_kernel(tmp_path, first) for first in (quota, "", "")] == [["0.0", "0"], ["0.0", "0"], ["0.0", "1"]]


def test_a_copy_of_the_same_source_finds_the_kernels_and_an_edited_one_does_not(tmp_path):
    copy = shutil.copytree(ROOT / "paleo_core", tmp_path / "copy" / "paleo_core", copy_function=shutil.copy)
    from_copy = f"import sys; sys.path.insert(0, {str(copy.parent)!r})"
    run_a_kernel(tmp_path / "kernels")
    assert run_a_kernel(tmp_path / "kernels", from_copy) == ["0.0", "1"]
    with (copy / "numerics" / "special.py").open("a", encoding="utf-8") as callee:
        callee.write("# edited\n")
    assert run_a_kernel(tmp_path / "kernels", from_copy) == ["0.0", "0"]


def test_unlike_processors_write_no_file_in_common(tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.nb*")}

    other = "import os; os.environ['NUMBA_CPU_NAME'] = 'generic'"
    run_a_kernel(tmp_path)
    first = files()
    assert run_a_kernel(tmp_path, other) == ["0.0", "0"]
    assert first and files().items() > first.items()
    assert run_a_kernel(tmp_path, other) == ["0.0", "1"]


@pytest.mark.parametrize(
    "change",
    [
        "del caching.IndexDataCacheFile",
        "caching.IndexDataCacheFile.load = caching.IndexDataCacheFile.save = lambda: None",
        "caching.FunctionCache.__init__ = lambda self, function, new: None",
    ],
)
def test_kernels_run_uncached_where_numbas_cache_has_changed(change, tmp_path):
    first = f"from numba.core import caching; {change}"
    assert [run_a_kernel(tmp_path, first) for _ in range(2)] == [["0.0", "0"]] * 2


def test_kernels_run_where_numba_has_dropped_its_private_flags(tmp_path):
    dropping = (
        "from numba.core.cpu import CPUTargetOptions as known\n"
        "for name in ('_nrt', 'no_cpython_wrapper', 'no_cfunc_wrapper', 'forceinline'): delattr(known.__base__, name)\n"
        "import paleo_core.numerics.jit as ours; assert set(ours._STEP_FLAGS) == {'nogil', 'error_model'}\n"
        # numba's own functions still ask for them.
        "from numba.core.options import DefaultOptions as all\n"
        "for name in ('_nrt', 'no_cpython_wrapper', 'no_cfunc_wrapper'): setattr(known, name, getattr(all, name))"
    )
    assert run_a_kernel(tmp_path, dropping) == ["0.0", "0"]
