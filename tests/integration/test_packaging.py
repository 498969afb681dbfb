"""What each install needs, and what it does not."""

import os
import subprocess
import sys
import venv

from deployments import KEY, ROOT


def test_the_client_installs_alone_and_works(embedded, scene_folder, scenes, tmp_path):
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    install = [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-compile"]
    package = ["-c", ROOT / "constraints.txt", ROOT / "clients" / "python"]
    subprocess.run([*install, *package], env=variables, check=True)
    script = """
import sys
from importlib.util import find_spec
from copart import Client, UnreachableError

assert not any(map(find_spec, ["cv2", "ladybug", "neo4j", "numba", "copart_service"]))
with Client(sys.argv[1], api_key=sys.argv[2]) as client:
    instances = client.segment(sys.argv[3])[0].instances
    assert client.object_graph(1).nodes and client.object_picture(1).mode == "RGBA"
    print(sum(instance.mask.to_numpy().any() for instance in instances))
try:
    Client(path="data")
except UnreachableError as error:
    print(error)
"""
    command = [python, "-c", script, embedded.urls[0], KEY, scene_folder / "00.png"]
    done = subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith(f"{len(scenes[0].kinds)}\nLocal mode needs"), done.stderr


def test_sprites_never_import_torch(scene_folder, tmp_path):
    script = """
import sys
from copart import Client

with Client(path="data") as client:
    client.learn(sys.argv[1:]).wait()
    assert client.segment(sys.argv[1])[0].instances and client.search(sys.argv[1]).objects
print(sorted({"torch", "transformers"} & set(sys.modules)))
"""
    command = [sys.executable, "-c", script, *sorted(scene_folder.iterdir())[:20]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


def test_only_production_needs_its_extra(scene_folder, tmp_path):
    without_extra = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['celery', 'kombu', 'neo4j', 'obstore', 'redis']))\n"
        "from copart_cli.main import app\n"
        "app()\n"
    )

    def run(*arguments):
        command = [sys.executable, "-c", without_extra, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert "Learned 1 new image" in run("learn", scene_folder / "00.png").stdout
    assert "pip install '.[production]'" in run("worker").stderr
