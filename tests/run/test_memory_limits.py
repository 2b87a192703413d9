"""What does not fit is refused with a message, before the work begins."""

import resource

import pytest
from run_support import BOX, TUBE, make

from hpcmom import SetupError, run
from hpcmom.case import problem_of
from hpcmom.cli.main import main
from hpcmom.cutting import volumes
from hpcmom.solvers.memory import estimate

CIRCLE = 'solid=[{name="c", shape="circle", centre=[0.5, 0.5], radius=0.3, temperature=1}]'


def test_too_large_a_mesh_is_never_cut(tmp_path, monkeypatch, capsys):
    huge = make(
        BOX, CIRCLE, "mesh.cells=[14000, 14000]", "method.closure=dvm", "velocity.nodes=100"
    )
    (tmp_path / "a.toml").write_text(huge.to_toml())
    monkeypatch.setattr(volumes, "Volumes", lambda *_: pytest.fail("the mesh was cut"))
    with pytest.raises(SetupError, match="GB of memory"):
        run(huge, tmp_path / "out")
    assert main(["check", str(tmp_path / "a.toml")]) == 0
    assert "would be refused here" in capsys.readouterr().err


def test_the_estimate_counts_the_geometry_on_every_rank():
    plain, cut = (problem_of(make(BOX, "mesh.cells=[4000, 4000]", *s)) for s in ((), (CIRCLE,)))
    assert estimate(cut, False, (10, 10)) > estimate(plain, False, (10, 10)) + 4000**2


@pytest.mark.parametrize("megabytes", [100, 400, 700, 850])
def test_a_tight_limit_on_addresses_is_named(launch, tmp_path, megabytes):
    (tmp_path / "a.toml").write_text(TUBE)
    limit = megabytes * 10**6
    result = launch.hpcmom(
        "a.toml", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    )
    assert result.returncode == 2 and "ulimit -v" in result.stderr, result.stderr
    assert "Traceback" not in result.stderr
