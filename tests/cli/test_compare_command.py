import inspect

import pandas as pd
import pytest

import gpubispec as gb
from gpubispec.cli.compare import compare
from tests.support import cli


def test_it_writes_what_the_function_returns(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import gpubispec as gb\ndef halved(x, sfreq): return gb.bispectrum(x, sfreq, gb.Direct(16)).values / 2\n"
    )
    estimators = ["--estimator", "Direct(nfft=16)", "--estimator", "mine.py:halved"]
    settings = {"repeats": 5, "seed": 3, "pole": 0.5, "strength": 0.9, "noise": 0.2}
    options = [f"--{name}={value}" for name, value in settings.items()]
    done = cli("compare", *estimators, "--lengths", "64,128", *options, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "halved" in done.stdout
    table = pd.read_csv(tmp_path / "comparison" / "compare.csv").drop(columns="seconds")
    expected = gb.compare([gb.Direct(16)], [64, 128], **settings).table.drop(columns="seconds")
    pd.testing.assert_frame_equal(table[:2], expected)
    assert table.variance[2] == pytest.approx(table.variance[0] / 4)
    assert "halved" in (tmp_path / "comparison" / "compare.html").read_text(encoding="utf-8")


def test_its_defaults_are_those_of_the_function():
    command, function = (
        {p.name: p.default for p in inspect.signature(f).parameters.values()} for f in (compare, gb.compare)
    )
    assert command.pop("lengths") == ",".join(map(str, function["lengths"]))
    assert {name for name in command if command[name] != function.get(name)} == {"out"}


@pytest.mark.parametrize(("option", "message"), [("--lengths=1s", "256,768"), ("--out=taken/x", "Name a folder")])
def test_a_bad_call_exits_with_2_and_writes_nothing(tmp_path, option, message):
    (tmp_path / "taken").touch()
    done = cli("compare", option, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
