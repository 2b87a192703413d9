import os
import pty
import random
import resource
import signal
import time
from xml.etree import ElementTree

import pytest
import run_support as support
from run_support import BOX, COUETTE, TUBE, after_step, make, wait_for

from hpcmom.cli.main import COMMANDS, main
from hpcmom.errors import NumericalError
from hpcmom.running import run
from hpcmom.storage import checkpoint


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"tube": TUBE, "box": BOX, "couette": COUETTE}.items():
        (tmp_path / f"{name}.toml").write_text(text)


def test_a_log_has_plain_lines_and_the_surface_loads(tmp_path, capsys):
    assert main(["--set", 'title="[red]a\\u001b[2J"', "tube.toml"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("[red]a\\x1b[2J\n")
    assert "\x1b" not in out and "\r" not in out
    flux = support.summary(tmp_path / "tube.out")["boundaries"]["left"]["momentum_flux"][0]
    assert f"{flux:.6g}" in next(line for line in out.splitlines() if "  left  " in line[:8])


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.long
def test_a_terminal_gets_a_bar(launch, ranks):
    reader, writer = pty.openpty()
    env = {"TERM": "xterm", "PYTHONUTF8": "1"}
    result = launch.hpcmom("tube.toml", ranks=ranks, env=env, stdout=writer, stderr=writer)
    screen = os.read(reader, 1 << 16).decode()
    os.close(reader)
    os.close(writer)
    assert result.returncode == 0
    assert "━" in screen or "\x1b[2K" in screen


def test_help_and_version_import_nothing_heavy(launch):
    script = (
        "import os, sys; from hpcmom.cli.main import main\n"
        "main(['--help']), main(['--version']), main(['run', '--no-such-option'])\n"
        "assert not {'numpy', 'mpi4py', 'pydantic'} & set(sys.modules)"
    )
    result = launch.python("-c", script)
    assert result.returncode == 0, result.stderr
    assert all(f"\n  {name} " in result.stdout for name in COMMANDS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "usage"),
        (["chekc", "tube.toml"], "Did you mean check"),
        (["tube.toml", "--resum"], "did you mean --resume"),
        (["absent.toml"], "absent.toml"),
        (["tube.toml", "--set", "gas.knudsn=1"], "knudsn"),
        (["tube.toml", "--max-walltime", "soon"], "--max-walltime"),
        (["tube.toml", "--resume", "--overwrite"], "--overwrite"),
        (["tube.toml", "--output", "box.toml"], "it is a file"),
        (["tube.toml", "--output", "box.toml/deeper"], "--output"),
        (["tube.toml", "--output", ""], "--output"),
        (["box.toml", "--set=mesh.cells=[20000, 20000]", "--set=method.closure=dvm"], "memory"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, capsys, arguments, message):
    before = support.contents(tmp_path)
    assert main(arguments) == 2
    err = capsys.readouterr().err
    assert message in err and "Traceback" not in err
    assert support.contents(tmp_path) == before


def test_a_warning_is_printed_once(tmp_path, capsys):
    assert main(["tube.toml", "--set", "output.checkpoint_seconds=1e-9"]) == 0
    (tmp_path / "tube.out" / "checkpoint.h5").unlink()
    assert main(["tube.toml", "--resume"]) == 0
    (warning,) = support.other_warnings(support.summary(tmp_path / "tube.out"))
    assert "".join(capsys.readouterr()).count(warning) == 1


def test_a_users_own_case_file_is_never_replaced(tmp_path):
    (tmp_path / "case.toml").write_text(TUBE)
    assert main(["case.toml", "--output", ".", "--overwrite"]) == 2
    assert (tmp_path / "case.toml").read_text() == TUBE


def test_a_numerical_failure_exits_with_1_and_keeps_the_checkpoint(tmp_path, monkeypatch, capsys):
    def fail(_):
        raise NumericalError("cell 3 broke down")

    after_step(monkeypatch, 6, fail)
    assert main(["tube.toml", "--set", "output.checkpoint_seconds=1e-9"]) == 1
    assert capsys.readouterr().err == "error: cell 3 broke down\n"
    assert support.summary(tmp_path / "tube.out")["message"] == "cell 3 broke down"
    assert checkpoint.read_header("tube.out/checkpoint.h5").record.step == 5


def test_a_steady_solver_that_gives_up_exits_with_3(tmp_path, monkeypatch, capsys):
    after_step(monkeypatch, 2, lambda solver: setattr(solver, "advice", "Try this."), steady=True)
    assert main(["couette.toml"]) == 3
    assert "the last state is saved. Try this." in capsys.readouterr().err
    assert checkpoint.read_header("couette.out/checkpoint.h5").record.step == 2
    assert support.summary(tmp_path / "couette.out")["status"] == "not-converged"
    assert len(support.snapshots(tmp_path / "couette.out")) == 2


def test_a_full_disk_exits_with_1_and_the_run_resumes(tmp_path, capsys):
    run(make(BOX), "unbroken")
    folder, room = tmp_path / "box.out", (tmp_path / "unbroken/checkpoint.h5").stat().st_size // 2
    run(make(BOX), folder, max_walltime=1e-3)
    before = (folder / "checkpoint.h5").read_bytes()
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, hard))
    try:
        status = main(["box.toml", "--resume"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert status == 1
    assert "Free some space" in capsys.readouterr().err
    assert support.summary(folder)["status"] == "failed"
    assert (folder / "checkpoint.h5").read_bytes() == before
    assert not list(folder.glob(".*"))
    assert main(["box.toml", "--resume"]) == 0
    support.assert_same_run(tmp_path / "unbroken", folder)


def test_a_running_job_locks_its_folder_and_a_signal_gives_75(launch, tmp_path, capsys):
    process = launch.start("-m", "hpcmom", "tube.toml", "--set", "time.end=1e4", ranks=2)
    wait_for(tmp_path / "tube.out" / "fields_000000.h5", process)
    assert main(["tube.toml", "--overwrite"]) == 2
    assert "another run is writing" in capsys.readouterr().err
    os.kill(launch.family(process)[-1], signal.SIGUSR1)
    result = launch.finish(process)
    assert result.returncode == 75
    assert result.stderr.count("Continue it with --resume") == 1
    summary = support.summary(tmp_path / "tube.out")
    assert checkpoint.read_header("tube.out/checkpoint.h5").record.step == summary["steps"]


@pytest.mark.long
def test_sigkill_at_random_moments_loses_nothing(launch, tmp_path):
    """The run writes a checkpoint after every step, so most kills land inside a write."""
    settings = ["time.end=1.5", "output.interval=0.1"]
    options = [f"--set={setting}" for setting in (*settings, "output.checkpoint_seconds=1e-9")]
    folder, chance = tmp_path / "tube.out", random.Random(6)
    for attempt, ranks in enumerate([1, 2, 1]):
        process = launch.start("-m", "hpcmom", "tube.toml", "--resume", *options, ranks=ranks)
        wait_for(folder / f"fields_{len(support.snapshots(folder)) + 1:06d}.h5", process)
        time.sleep(chance.uniform(0, 0.05))
        while attempt % 2 and not list(folder.glob(".*.h5.partial.*")) and process.poll() is None:
            pass
        launch.kill(process)
        assert not (folder / "summary.json").exists()
        for path in folder.glob("*.h5"):
            arrays, attributes = support.read(path)
            assert attributes["format_version"] == 2 + ("checkpoint" in path.name)
            assert arrays.get("density", support.history(folder)[:, 2]).min() > 0.5
        ElementTree.parse(folder / "fields.xdmf")
        assert run(make(TUBE, *settings), folder, resume=True, max_walltime=1e-3)["steps"] > 1
        assert not any("damaged" in text for text in support.summary(folder)["warnings"])
    run(make(TUBE, *settings), folder, resume=True)
    run(make(TUBE, *settings), "unbroken")
    support.assert_same_run(tmp_path / "unbroken", folder)
    assert not list(folder.glob(".*"))
