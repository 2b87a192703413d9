"""Keeping two runs out of a folder where each node has its own locks, which is imitated."""

import fcntl
import signal
import socket

import pytest
import run_support as support
from run_support import TUBE, make

from hpcmom import run
from hpcmom.errors import SetupError


@pytest.fixture
def first(launch, tmp_path, monkeypatch):
    """An endless run in `tube.out`. This process is then on a node that cannot see its lock."""
    (tmp_path / "tube.toml").write_text(TUBE)
    process = launch.start("-m", "hpcmom", "tube.toml", "--set", "time.end=1e6")
    support.wait_for(tmp_path / "tube.out" / "fields_000000.h5", process)
    while len(support.history(tmp_path / "tube.out")) < 2:  # from then on it writes only rows
        assert process.poll() is None, process.communicate()
    for call in ("flock", "lockf", "fcntl"):
        monkeypatch.setattr(fcntl, call, lambda *arguments: 0)
    monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
    return process


def test_a_run_on_another_node_is_refused_while_the_first_goes_on(first, launch, tmp_path):
    with pytest.raises(SetupError, match="another run is writing"):
        run(make(TUBE), tmp_path / "tube.out", overwrite=True)
    first.send_signal(signal.SIGUSR1)
    assert launch.finish(first).returncode == 75


def test_a_run_that_stood_still_leaves_the_folder_to_the_next(first, launch, tmp_path, monkeypatch):
    """To another node it looks as one that was killed does."""
    monkeypatch.setattr("hpcmom.locking.SILENCE", 0.5)
    folder = tmp_path / "tube.out"
    first.send_signal(signal.SIGSTOP)
    assert run(make(TUBE), folder, overwrite=True)["status"] == "finished"
    before = support.contents(folder)
    first.send_signal(signal.SIGCONT)
    result = launch.finish(first)
    assert result.returncode == 1 and "another run took it over" in result.stderr
    after = support.contents(folder)
    # It may have been stopped between its last look at the lock and a row of the history.
    assert after.pop("history.csv").startswith(before.pop("history.csv"))
    assert after == before
