import os
import shutil
import tempfile
from pathlib import Path

import numba
import pytest

from hpcmom.compiled import cache
from hpcmom.errors import SetupError

TAKE_TURNS = """
import os, time
from hpcmom.compiled import cache

def work():
    if not os.path.exists("compiled"):
        print("compiling")
        time.sleep(0.5)
        open("compiled", "w").close()

cache.compile_once("label", work)
"""


def test_processes_that_start_together_compile_once(launch, tmp_path):
    env = {"HPCMOM_CACHE": str(tmp_path / "cache")}
    processes = [launch.start("-c", TAKE_TURNS, env=env) for _ in range(3)]
    results = [launch.finish(process) for process in processes]
    assert [result.returncode for result in results] == [0, 0, 0]
    assert "".join(result.stdout for result in results) == "compiling\n"


KERNEL = """
from hpcmom.compiled.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_misses.values()))
"""


def test_a_kernel_that_is_first_called_in_a_run_is_compiled_by_one_process(launch, tmp_path):
    (tmp_path / "late.py").write_text(KERNEL)
    env = {"HPCMOM_CACHE": str(tmp_path / "cache")}
    processes = [launch.start("late.py", env=env) for _ in range(3)]
    printed = sorted(launch.finish(process).stdout for process in processes)
    assert printed == ["42 0\n", "42 0\n", "42 1\n"]


def test_editing_any_kernel_file_changes_the_folder(tmp_path, monkeypatch):
    original = cache._fingerprint()
    copy = shutil.copytree(Path(cache.__file__).parents[1], tmp_path / "hpcmom")
    monkeypatch.setattr(cache, "__file__", str(copy / "compiled" / "cache.py"))
    assert cache._fingerprint() == original
    with open(copy / "velocity" / "quadrature.py", "a") as file:
        file.write("# edited\n")
    assert cache._fingerprint() != original


def test_with_no_home_the_cache_is_private_and_temporary(tmp_path, monkeypatch):
    for name in ("HPCMOM_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "absent"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    mine = tmp_path / f"hpcmom-cache-{os.getuid()}"
    assert cache._choose("key") == mine / "key"
    mine.chmod(0o777)
    assert mine not in cache._choose("key").parents


def test_an_unusable_cache_setting_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HPCMOM_CACHE", str(tmp_path / "file"))
    with pytest.raises(SetupError, match="HPCMOM_CACHE"):
        cache._choose("key")


def test_only_hpcmoms_kernels_are_redirected():
    def kernel():
        return 1

    folder = cache.configure()
    assert folder not in Path(numba.njit(cache=True)(kernel).stats.cache_path).parents
    kernel.__module__ = "hpcmom.trial"
    assert folder in Path(numba.njit(cache=True)(kernel).stats.cache_path).parents
