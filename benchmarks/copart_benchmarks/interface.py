"""Icons of a real web application, taught at display scale 1 and then found at other scales.

python -m copart_benchmarks.interface [--keep FOLDER]
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from copart import Client, Instance
from copart_benchmarks.metrics import box_iou
from copart_benchmarks.screenshots import Icon, Screenshot, find_chromium, take_screenshots

SCALES = (1, 1.25, 2)
_LEAST_IOU = 0.5


@dataclass(frozen=True)
class Tally:
    """Each holds names of icons."""

    hits: Counter[str]
    missed: Counter[str]
    surplus: Counter[str]

    @property
    def f1(self) -> float:
        twice = 2 * self.hits.total()
        return twice / (twice + self.missed.total() + self.surplus.total() or 1)


def compare(screens: Sequence[tuple[Sequence[Icon], Sequence[Instance]]]) -> Tally:
    """A hit has an icon's name and its box, or that of its ink. Unknown things are no claim."""
    tally = Tally(Counter(), Counter(), Counter())
    for icons, instances in screens:
        unused = [instance for instance in instances if instance.object_id is not None]
        for icon in icons:
            alike = (i for i in unused if i.name == icon.name)
            best = max(alike, key=partial(_overlap, icon), default=None)
            if best and _overlap(icon, best) >= _LEAST_IOU:
                unused.remove(best)
                tally.hits[icon.name] += 1
            else:
                tally.missed[icon.name] += 1
        tally.surplus.update(instance.name for instance in unused)
    return tally


def _overlap(icon: Icon, instance: Instance) -> float:
    return max(box_iou(instance.bbox, icon.box), box_iou(instance.bbox, icon.ink))


def teach_icons(client: Client, shots: Sequence[Screenshot]) -> None:
    """Teach the first icon of each look at scale 1, by its element's box."""
    examples: dict[str, tuple[Screenshot, Icon]] = {}
    for shot in (shot for shot in shots if shot.scale == 1):
        for icon in shot.icons:
            examples.setdefault(icon.look, (shot, icon))
    for shot, icon in examples.values():
        client.teach(shot.png, icon.name, box=icon.box)


def find_icons(client: Client, shots: Sequence[Screenshot], scale: float) -> Tally:
    chosen = [shot for shot in shots if shot.scale == scale]
    found = client.segment([shot.png for shot in chosen])
    return compare([(s.icons, f.instances) for s, f in zip(chosen, found, strict=True)])


def save_screenshots(shots: Sequence[Screenshot], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    truth = {}
    for shot in shots:
        (folder / shot.name).write_bytes(shot.png)
        icons = [asdict(icon) for icon in shot.icons]
        truth[shot.name] = {"screen": shot.screen, "scale": shot.scale, "icons": icons}
    (folder / "truth.json").write_text(json.dumps(truth, indent=1), "utf-8")


def load_screenshots(folder: Path) -> list[Screenshot]:
    return [
        Screenshot(
            shot["screen"],
            shot["scale"],
            (folder / name).read_bytes(),
            [Icon(i["name"], i["look"], tuple(i["box"]), tuple(i["ink"])) for i in shot["icons"]],
        )
        for name, shot in json.loads((folder / "truth.json").read_text("utf-8")).items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Find JupyterLab's icons at other display scales.")
    parser.add_argument("--keep", type=Path, help="a folder to save screenshots in, or to reuse")
    folder = parser.parse_args().keep
    if folder and (folder / "truth.json").exists():
        shots = load_screenshots(folder)
    elif chromium := find_chromium():
        shots = take_screenshots(chromium, SCALES)
        if folder:
            save_screenshots(shots, folder)
    else:
        sys.exit("Chromium is missing. Install it (Debian: chromium).")
    with tempfile.TemporaryDirectory() as data, Client(path=data) as client:
        teach_icons(client, shots)
        objects = client.objects()
        print(f"Taught {len(objects)} icons in {sum(len(o.views) for o in objects)} looks.")
        for scale in SCALES:
            tally = find_icons(client, shots, scale)
            print(f"Scale {scale:g}: F1 {100 * tally.f1:.1f}, {tally.hits.total()} hits")
            for label, names in (("missed", tally.missed), ("surplus", tally.surplus)):
                listed = ", ".join(f"{name} {n}" for name, n in names.most_common())
                print(f"  {names.total()} {label}: {listed}".rstrip(": "), flush=True)


if __name__ == "__main__":
    main()
