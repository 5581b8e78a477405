"""What comes back, and that the package keeps up with the command line and its own documents."""

import decimal
import doctest
import json
import pathlib
import pickle
import re
import runpy
import subprocess
import sys
import sysconfig

import numpy as np
import pytest

import netgram

ROOT = pathlib.Path(__file__).parents[2]
RING = "ring:n=12,rho=0.5"
CALLS = {
    "info": {},
    "place": {"m": 4, "plot": True, "method": "exhaustive", "top": 2},
    "metrics": {"nodes": [1, 2], "save_target": True},
    "gramian": {"nodes": "all"},
    "bounds": {"m": 3},
    "drivers": {},
    "steer": {"nodes": "1-12/2", "horizon": 5, "target": "zero", "from_": np.ones(12), "plot": True},
    "transitions": {"nodes": [1], "horizon": 5, "states": np.eye(12, 2), "nulls": 3, "plot": True},
    "estimate": {"nodes": [1, 2], "measurements": np.ones((8, 2))},
    "decouple": {"partition": np.arange(12) // 4},
    "rank": {"only": ["average", "modal"]},
    "study": {"vary": {"m": [3, 4]}, "method": ["exact", "trace"]},
    "generate": {},
}


@pytest.mark.parametrize("command", CALLS)
def test_a_result_pickles_prints_and_leaves_no_file(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = getattr(netgram, command)(RING, quiet=True, **CALLS[command])
    assert pickle.loads(pickle.dumps(found)) == found
    assert json.loads(json.dumps(found.to_dict())) == found.to_dict()
    assert repr(found) and "--" not in repr(found) and not list(tmp_path.iterdir())
    assert ("<svg" in found._repr_html_()) == (command == "study" or "plot" in CALLS[command])


def test_the_fields_are_those_of_the_installed_command():
    program = pathlib.Path(sysconfig.get_path("scripts")) / "netgram"
    printed = json.loads(subprocess.check_output([program, "metrics", RING, "--nodes", "1,2", "--json"]))
    found = netgram.metrics(RING, nodes=[1, 2]).to_dict()
    assert found.keys() == printed.keys() and found["lambda_min"] == printed["lambda_min"]
    assert subprocess.run([program, "metrics", RING], capture_output=True).returncode == 2


def test_a_quantity_outlasts_a_double():
    least = netgram.metrics("chain:n=600,weight=0.5", nodes=1).lambda_min
    assert least.value is None and least.log10 == pytest.approx(-1198 * np.log10(2)) and float(least) == 0
    assert str(least) == f"{least:.3g}" == f"{decimal.Decimal(2) ** -1198:.6e}"
    assert netgram.Quantity(0.0, None, 0.0) < least < 1 and str(netgram.Quantity(1.2345, 0.09, 1e-3)) == "1.23"


def test_notes_are_warnings():
    with pytest.warns(netgram.Note, match="all-ones") as caught:
        found = netgram.metrics(RING, nodes="all", model="consensus")
    assert caught[0].filename == __file__ and found.notes == [str(caught[0].message)]


def test_the_functions_are_those_that_the_options_generate():
    generated = runpy.run_path(str(ROOT / "python/generate.py"))["source"]()
    assert generated == pathlib.Path(netgram._commands.__file__).read_text(encoding="utf-8"), "run python/generate.py"


def test_nothing_but_numpy_is_imported():
    code = "import sys, netgram.nctpy; print({'scipy', 'pandas', 'networkx', 'nctpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(("script", "expected"), [("cohort.py", "over 30 subjects"), ("grid.py", "(optimal)")])
def test_an_example_runs(script, expected, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(ROOT / "python/examples" / script))
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_shows_what_happens(page):
    blocks = re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    session = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page, page, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session)
    assert outcome.attempted and not outcome.failed
