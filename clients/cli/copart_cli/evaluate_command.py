"""The command that repeats the paper's experiments, and its options."""

from pathlib import Path
from typing import Annotated, Any

import typer

from copart_cli.options import Out, Overwrite

app = typer.Typer()


def _copy(name: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar="PATH", help=f"Run on your copy of {text}.")


@app.command()
def evaluate(
    benchmarks: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[BENCHMARK]...",
            help="Any of tetrominoes, absscene, absscene-o, absscene-c, gso and gso-o. "
            "Default: all six, unless a copy of a data set is given.",
        ),
    ] = None,
    out: Out = Path("copart-evaluation"),
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="One of copart, printed, pretrained, no-co-part, slic, ncut, felzenszwalb and "
            "maskcut. Repeatable. Default: all.",
        ),
    ] = None,
    art: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Your own cut-outs. A subfolder is one object's views."),
    ] = None,
    textures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Your own backdrops for absscene-c.")
    ] = None,
    tetrominoes: Annotated[Path | None, _copy("tetrominoes", "DeepMind's Tetrominoes")] = None,
    sku110k: Annotated[Path | None, _copy("sku110k", "SKU-110K")] = None,
    voc: Annotated[Path | None, _copy("voc", "PASCAL VOC")] = None,
    coco: Annotated[Path | None, _copy("coco", "COCO")] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="Another draws other scenes.")
    ] = 0,
    train_images: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help="To learn from. Default: the benchmark's own."),
    ] = None,
    test_images: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="To test on. Default: 320, or 32 for maskcut and pretrained."
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Repeat the paper's experiments, and write tables and pictures."""
    from copart_benchmarks.paper.plan import Plan
    from copart_cli.evaluating import run_evaluate
    from copart_cli.terminal import plain_errors

    given = {"tetrominoes": tetrominoes, "sku110k": sku110k, "voc": voc, "coco": coco}
    copies = {name: path for name, path in given.items() if path}
    with plain_errors():
        plan = Plan(
            benchmarks or (), method or (), copies, art, textures, seed, train_images, test_images
        )
        raise typer.Exit(run_evaluate(plan, out, overwrite))
