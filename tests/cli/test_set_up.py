"""`scripts/demo` and its set-up, in a folder of their own and with the installing replaced."""

import os
import runpy
import sys
from pathlib import Path

import environment
import pytest

from copart_cli.demo.run import LACKS_PHOTOS

# Stands in for `copart demo FOLDER`, where the folder's name says what it holds.
COPART = f"""#!{sys.executable}
import os, pathlib, sys
asks = os.environ.get("COPART_DEMO_CAN_INSTALL") and not pathlib.Path("torch").exists()
sys.exit({{"photos": {LACKS_PHOTOS} if asks else 0, "missing": 1}}.get(sys.argv[-1], 0))
"""


class Checkout:
    def __init__(self, folder):
        self.folder, self.steps, self.failing = folder, [], False

    def run_step(self, title, remedy, *command):
        self.steps.append(command)
        if "venv" in command:
            (self.folder / ".venv/bin").mkdir(parents=True, exist_ok=True)
            for name in ("python", "pip", "copart"):
                (self.folder / ".venv/bin" / name).write_text(COPART)
                (self.folder / ".venv/bin" / name).chmod(0o755)
        if "--editable" in command and self.failing:
            sys.exit("No network.")
        if command[-1].startswith((".[photos", ".[dev")):
            (self.folder / "torch").touch()

    @property
    def installs(self):
        return [command[-1] for command in self.steps if "--editable" in command]

    def demo(self, *arguments):
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:  # noqa: PT012
            patch.setattr(sys, "argv", ["demo", *arguments])
            patch.setenv("COPART_DEMO_CAN_INSTALL", "")
            runpy.run_path(str(Path(environment.__file__).with_name("demo")))
        return ended.value.code


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    checkout = Checkout(tmp_path)
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / environment.READERS).parent.mkdir(parents=True)
    (tmp_path / environment.READERS).touch()
    (tmp_path / "constraints.txt").write_text("torch==2.9\n")
    for name in ("VENV", "STAMP", "CONDA_TORCH"):
        place = getattr(environment, name).relative_to(environment.ROOT)
        monkeypatch.setattr(environment, name, tmp_path / place)
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    monkeypatch.setattr(environment, "_run_step", checkout.run_step)
    monkeypatch.setattr(environment.shutil, "which", lambda program: None)
    monkeypatch.setattr(
        os, "execv", lambda _, words: sys.exit(environment.run("copart", *words[1:]))
    )
    monkeypatch.chdir(tmp_path)
    return checkout


def test_the_extra_is_installed_once_and_only_for_photos(checkout):
    assert [checkout.demo(), checkout.demo("sprites"), checkout.demo("missing")] == [0, 0, 1]
    assert checkout.installs == ["."]
    assert [checkout.demo("photos"), checkout.demo("photos"), checkout.demo()] == [0, 0, 0]
    assert checkout.installs == [".", ".[photos]"]


def test_a_failed_install_is_tried_again_only_for_photos(checkout):
    checkout.demo()
    checkout.failing = True
    assert checkout.demo("photos") == "No network."
    checkout.failing, checkout.steps = False, []
    assert [checkout.demo("sprites"), checkout.demo("photos")] == [0, 0]
    assert checkout.installs == [".", ".[photos]"]


def test_a_dev_install_stays_one(checkout):
    environment.set_up("dev")
    assert (checkout.demo("photos"), checkout.installs) == (0, [".[dev]"])
    (checkout.folder / "pyproject.toml").write_text("# changed")
    checkout.failing = True
    assert checkout.demo() == "No network."
    checkout.failing = False
    assert (checkout.demo(), checkout.installs) == (0, [".[dev]"] * 3)


@pytest.mark.parametrize("gpu", [False, True])
def test_without_a_gpu_the_small_torch_is_used_and_no_extra_is_lost(checkout, monkeypatch, gpu):
    programs = {"micromamba": True, "nvidia-smi": gpu}
    monkeypatch.setattr(environment.shutil, "which", programs.get)
    monkeypatch.setattr(sys, "platform", "linux")
    checkout.demo()
    assert not any("micromamba" in command for command in checkout.steps)
    (checkout.folder / ".venv/lib/python3.11/site-packages/pillow_heif").mkdir(parents=True)
    assert (checkout.demo("photos"), checkout.installs) == (0, [".", ".[photos,heic]"])
    assert any("pytorch-cpu=2.9" in command for command in checkout.steps) != gpu
