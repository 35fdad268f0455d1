"""Packaging, the examples, and the code in the manual."""

import re
import subprocess
import sys
import tomllib

import pytest

import ranenv
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rewards(output):
    return {name: float(mean) for name, mean in re.findall(r"^(\S+) +([\d.]+) \(", output, re.M)}


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {
        ".".join(path.parent.relative_to(ROOT).parts)
        for top in ("ranenv", "controllers", "wrappers")
        for path in (ROOT / top).rglob("*.py")
    }
    assert set(listed) == {f if f.startswith("ranenv") else f"ranenv.{f}" for f in folders}


def test_the_import_is_light_and_leaves_users_modules_alone(tmp_path):
    for name in ("wrappers", "controllers"):
        (tmp_path / f"{name}.py").write_text("mine = True\n")
    script = (
        "import sys, ranenv, wrappers, controllers; ranenv.list_controllers()\n"
        "print(wrappers.mine, controllers.mine, {'cvxpy', 'torch', 'matplotlib'} & {*sys.modules})"
    )
    assert python("-c", script, cwd=tmp_path) == "True True set()\n"


def test_the_run_that_compiles_equals_the_next_to_the_bit(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    script = (
        "import gymnasium as gym, ranenv\n"
        "env = gym.make('ranenv/CompPower-v0', speed_kmh=100, horizon=10)\n"
        "policy = ranenv.make_controller('proximal-comp', env)\n"
        "print(ranenv.evaluate(env, policy, seeds=2).rewards.tolist())"
    )
    compiling = python("-c", script, cwd=tmp_path)
    assert any((tmp_path / "cache").rglob("*.nbc"))
    assert python("-c", script, cwd=tmp_path) == compiling


def test_the_step_loop_example(tmp_path):
    assert "step 200: reward" in python(ROOT / "examples/step_loop.py", cwd=tmp_path)


def test_the_own_controller_example_beats_equal_power(tmp_path):
    found = rewards(python(ROOT / "examples/own_controller.py", cwd=tmp_path))
    assert found["follow-the-slope"] > 1.1 * found["equal-power"]


def test_the_ppo_example_learns(tmp_path):
    found = rewards(python(ROOT / "examples/train_ppo.py", "10000", cwd=tmp_path))
    assert found["PPO"] > (found["equal-power"] + found["proximal-comp"]) / 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_code_runs_and_its_links_lead_somewhere(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    if blocks := re.findall(r"^```python\n(.*?)^```", text, re.M | re.S):
        python("-c", "\n".join(blocks), cwd=tmp_path)
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists()


def test_the_manual_explains_every_field():
    text = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    assert [name for name in ranenv.Scenario.model_fields if f"`{name}`" not in text] == []
