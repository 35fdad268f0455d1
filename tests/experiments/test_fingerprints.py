"""A stored run is never taken for that of other code or other files."""

import importlib
import os
import sys
import time

import pytest

import ranenv
from ranenv.experiments.sweeps import fingerprints, sources
from ranenv.experiments.sweeps.plan import read_plan
from ranenv.experiments.sweeps.runs import play
from ranenv.experiments.sweeps.store import RunStore

pytestmark = pytest.mark.usefixtures("forget_what_is_registered")

MODULES = {
    "lab_main": """
import ranenv
from lab_constants import SHARE

class Mine(ranenv.Controller):
    def __init__(self, task, model=None):
        super().__init__(task)

    def act(self, obs):
        import lab_late
        return SHARE + 0 * obs["gain"]

ranenv.register_controller("mine", Mine)
""",
    "lab_constants": "SHARE = 0.1\n",
    "lab_late": "",
    "lab_unused": "",
}


@pytest.fixture
def planned(tmp_path, monkeypatch):
    """Gives the runs of a sweep of the controller above, with the options that it is given."""
    for name, text in MODULES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fingerprints, "_confirmed", set())
    fingerprints.loaded_code.note_imports()
    importlib.import_module("lab_main")

    def runs(options="{}", controller="mine", env="lab_main:comppower"):
        (tmp_path / "s.toml").write_text(
            f'env = "{env}"\nscenarios = "tiny"\nseeds = 1\nset = {{ horizon = 2 }}\n'
            f'controllers = [{{ name = "{controller}", options = {options} }}]'
        )
        return read_plan(tmp_path / "s.toml").runs()

    yield runs
    for name in MODULES:
        sys.modules.pop(name, None)


def edit(path):
    """Its time of change is set, since the file system's clock may lag."""
    path.write_text(path.read_text() + "SHARE = 0.25\n")
    os.utime(path, (time.time(), time.time()))


@pytest.mark.parametrize("module", MODULES)
def test_every_module_that_a_controller_imports_counts(planned, tmp_path, module):
    (before,) = planned()
    edit(tmp_path / f"{module}.py")
    assert (planned()[0].name == before.name) == (module == "lab_unused")


@pytest.mark.parametrize(
    ("edited", "counts"),
    [
        ("proximal_comp/algorithm.py", True),
        ("kernels/algebra.py", True),
        ("comp_power/rates.py", True),
        ("wmmse/algorithm.py", False),
        ("results/charts.py", False),
    ],
)
def test_so_do_those_of_a_built_in_one(planned, monkeypatch, edited, counts):
    (before,) = planned(controller="proximal-comp")
    digest = sources.source_digest
    monkeypatch.setattr(
        sources, "source_digest", lambda path: digest(path) + "x" * path.match(edited)
    )
    assert (planned(controller="proximal-comp")[0].name != before.name) == counts


@pytest.mark.parametrize(
    "model", ['["nets/a.bin", "nets/b.bin"]', '{ actor = ["nets/b.bin"] }', '"nets/"', '"nets"']
)
def test_files_count_in_a_list_or_by_their_folder(planned, tmp_path, model):
    (tmp_path / "nets").mkdir()
    for name in ("a.bin", "b.bin"):
        (tmp_path / "nets" / name).write_text("")
    (before,) = planned(f"{{ model = {model} }}")
    assert planned(f"{{ model = {model} }}")[0].name == before.name
    edit(tmp_path / "nets/b.bin")
    assert planned(f"{{ model = {model} }}")[0].name != before.name
    assert "b.bin differs on the worker" in play(before).error


def test_a_folder_may_hold_the_sweeps_own_runs(planned, tmp_path):
    (run,) = planned('{ model = "." }')
    RunStore(tmp_path / "out/runs").add(run, play(run))
    assert (tmp_path / "out/runs" / run.name).exists()
    assert planned('{ model = "." }')[0].name == run.name


def test_a_process_refuses_to_play_a_module_that_it_imported_before_an_edit(planned, tmp_path):
    """It has played nothing yet, as a Dask worker that loaded the module for another purpose."""
    edit(tmp_path / "lab_constants.py")
    assert "restart them" in play(planned()[0]).error


def test_two_sweeps_in_one_folder_keep_the_first_sound_run(planned, tmp_path):
    (run,) = planned()
    stores = [RunStore(tmp_path / "runs") for _ in range(2)]
    assert [store.missing([run]) for store in stores] == [[run], [run]]
    texts = [play(run), play(run)]
    for store, text in zip(stores, texts, strict=True):
        store.add(run, text)
    assert [path.read_text() for path in (tmp_path / "runs").glob("*/*")] == texts[:1]
    assert isinstance(stores[1].episode(run), ranenv.Evaluation)
