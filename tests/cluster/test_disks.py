"""Runs on three ranks, on file systems that lack something: real ones, or `imitation.c`'s."""

import shutil
import subprocess
from pathlib import Path

import pytest
import run_support as support
from run_support import BOX, TUBE, make

from hpcmom import open_results, run

pytestmark = pytest.mark.disks

LONG = ["mesh.cells=[150000]", "time.end=2e-6"]
"""A tube whose checkpoint of 12 MB is written by all three ranks, in five steps."""
EVERY_STEP = "output.checkpoint_seconds=1e-9"


@pytest.fixture
def mount(tmp_path):
    """Mounts a file system in a namespace of its own, and gives the way in from outside."""
    holders = []

    def start(*arguments):
        script = 'mkdir "$0" && mount "$@" "$0" && echo mounted && exec cat'
        command = ["unshare", "--mount", "sh", "-c", script, tmp_path / "disk", *arguments]
        holders.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert holders[-1].stdout.readline() == b"mounted\n", "these tests need root"
        return Path(f"/proc/{holders[-1].pid}/root{tmp_path}/disk")

    yield start
    for holder in holders:
        holder.communicate(timeout=60)


@pytest.fixture
def imitate(tmp_path):
    """The environment in which the test's files have a habit."""
    library = tmp_path / "imitation.so"
    source = Path(__file__).with_name("imitation.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    common = {"LD_PRELOAD": str(library), "IMITATED_FOLDER": str(tmp_path)}
    return lambda habit: {**common, "IMITATED_HABIT": habit}


@pytest.fixture
def solve(launch, tmp_path):
    def on_three_ranks(text, folder, *settings, env=None):
        (tmp_path / "given.toml").write_text(text)
        options = [f"--output={folder}", "--resume", *(f"--set={key}" for key in settings)]
        return launch.hpcmom("given.toml", *options, ranks=3, env=env, timeout=150)

    return on_three_ranks


def assert_as_on_a_plain_disk(result, folder, tmp_path, text, *settings):
    """The run ended well, with the files of a serial one and a checkpoint that holds its end."""
    assert result.returncode == 0, result.stderr
    plain = tmp_path / "plain"
    run(make(text, *settings), plain)
    support.assert_same_run(plain, folder)
    support.assert_same_fields(plain / "checkpoint.h5", folder / "checkpoint.h5", 1e-9)
    assert not list(folder.glob(".*"))


def fill(disk, room):
    (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - room))


def test_a_disk_without_fallocate(launch, solve, mount, tmp_path):
    disk = mount("--types=ramfs", "none")
    assert_as_on_a_plain_disk(solve(TUBE, disk / "out"), disk / "out", tmp_path, TUBE)
    assert launch.hpcmom("doctor", "--output", disk, ranks=3).returncode == 0


def test_a_disk_that_fills_up_and_reserves_nothing(solve, mount, imitate, tmp_path):
    disk = mount("--types=tmpfs", "--options=size=80m", "none")
    folder = disk / "out"
    run(make(TUBE, *LONG), folder, max_walltime=1e-3)
    before = {path.name: path.read_bytes() for path in folder.glob("*.h5")}
    fill(disk, (folder / "checkpoint.h5").stat().st_size // 2)

    result = solve(TUBE, folder, *LONG, EVERY_STEP, env=imitate("no-reservation"))
    assert result.returncode == 1
    assert result.stderr.count("No space left on device") == 1, result.stderr
    assert "checkpoint.h5" in result.stderr and "Free some space" in result.stderr
    assert before == {path.name: path.read_bytes() for path in folder.glob("*.h5")}
    assert support.summary(folder)["status"] == "failed"

    (disk / "ballast").unlink()
    assert_as_on_a_plain_disk(solve(TUBE, folder, *LONG), folder, tmp_path, TUBE, *LONG)


def test_a_disk_with_no_byte_left(launch, solve, mount):
    disk = mount("--types=tmpfs", "--options=size=1m", "none")
    run(make(TUBE), disk / "out", max_walltime=1e-3)
    fill(disk, 0)
    before = support.contents(disk / "out")
    for result in solve(TUBE, disk / "out"), launch.hpcmom("doctor", "--output", disk, ranks=3):
        assert result.returncode == 1
        assert result.stderr.count("No space left on device") == 1, result.stderr
    assert support.contents(disk / "out") == before


def test_results_open_on_a_read_only_disk_and_a_run_is_refused(solve, mount, tmp_path):
    run(make(TUBE), tmp_path / "out")
    disk = mount("--bind", "--read-only", tmp_path / "out")
    assert open_results(disk).sizes == {"time": 2, "x": 23}
    result = solve(TUBE, disk)
    assert result.returncode == 2 and "Read-only file system" in result.stderr


def test_nodes_that_remember_names_spoil_no_checkpoint(solve, imitate, tmp_path):
    folder = tmp_path / "out"
    result = solve(TUBE, folder, *LONG, EVERY_STEP, env=imitate("stale-names"))
    assert_as_on_a_plain_disk(result, folder, tmp_path, TUBE, *LONG)
    (folder / "checkpoint.h5").unlink()
    (warning,) = support.other_warnings(run(make(TUBE, *LONG), folder, resume=True))
    assert "Using the previous checkpoint" in warning


def test_without_locks_a_run_only_warns(launch, solve, imitate, tmp_path):
    folder, settings = tmp_path / "out", ["mesh.cells=[90, 9]", "time.end=0.003"]
    result = solve(BOX, folder, *settings, env=imitate("no-locks"))
    assert_as_on_a_plain_disk(result, folder, tmp_path, BOX, *settings)
    assert result.stderr.count("cannot be locked") == 1
    doctor = launch.hpcmom("doctor", ranks=3, env=imitate("no-locks"))
    assert doctor.returncode == 0 and "cannot be locked" in doctor.stdout


def test_a_write_that_is_lost_without_an_error_is_not_published(launch, solve, imitate, tmp_path):
    env = imitate("lost-writes")
    doctor = launch.hpcmom("doctor", ranks=3, env=env)
    for result in solve(TUBE, tmp_path / "out", *LONG, env=env), doctor:
        assert result.returncode == 1
        assert result.stderr.count("does not read back") == 1, result.stderr
    assert not list((tmp_path / "out").glob("*.h5*"))
