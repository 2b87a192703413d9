import os
import shutil
import tempfile
from pathlib import Path

import numba
import pytest
from run_support import TUBE

from hpcmom.compiled import cache
from hpcmom.compiled.folder import choose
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
    assert choose("key") == mine / "key"
    mine.chmod(0o777)
    assert mine not in choose("key").parents


def test_an_unusable_cache_setting_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HPCMOM_CACHE", str(tmp_path / "file"))
    with pytest.raises(SetupError, match="HPCMOM_CACHE"):
        choose("key")


def test_only_hpcmoms_kernels_are_redirected():
    def kernel():
        return 1

    folder = cache.configure()
    assert folder not in Path(numba.njit(cache=True)(kernel).stats.cache_path).parents
    kernel.__module__ = "hpcmom.trial"
    assert folder in Path(numba.njit(cache=True)(kernel).stats.cache_path).parents


@pytest.mark.parametrize("left", [0, 100])
def test_a_damaged_entry_is_a_miss(launch, tmp_path, left):
    (tmp_path / "late.py").write_text(KERNEL)
    env = {"HPCMOM_CACHE": str(tmp_path / "cache")}
    assert [launch.python("late.py", env=env).stdout for _ in range(2)] == ["42 1\n", "42 0\n"]
    files = [path for path in tmp_path.glob("*/**/*") if path.is_file()]
    assert any(path.suffix == ".nbc" for path in files)
    for path in files:
        path.write_bytes(path.read_bytes()[:left])
    assert [launch.python("late.py", env=env).stdout for _ in range(2)] == ["42 1\n", "42 0\n"]


def test_the_folder_follows_numbas_view_of_the_processor(launch):
    code = "from hpcmom.compiled import cache; print(cache._fingerprint())"
    settings = {}, {"NUMBA_CPU_FEATURES": ""}, {"NUMBA_CPU_NAME": "generic"}
    assert len({launch.python("-c", code, env=env).stdout for env in settings}) == 3


def test_without_the_compiler_a_run_is_refused(launch, tmp_path):
    (tmp_path / "a.toml").write_text(TUBE)
    result = launch.hpcmom("a.toml", env={"NUMBA_DISABLE_JIT": "1"})
    assert result.returncode == 2 and "Unset NUMBA_DISABLE_JIT" in result.stderr
