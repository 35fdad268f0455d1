"""`ranenv inspect`: what was understood of a file, and a map."""

from pathlib import Path
from typing import Annotated

import typer

from ranenv.experiments.arguments import parse_settings
from ranenv.experiments.inspection import Kind, inspect_file
from ranenv.experiments.maps import save_map, text_map
from ranenv.experiments.plots import check_picture_path
from ranenv.experiments.results.wording import printable


def command(
    file: Annotated[Path, typer.Argument(help="A site list, a trace, gains or a saved channel.")],
    kind: Annotated[Kind | None, typer.Option(help="Default: by the file's content.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set an option of the file's reader."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--map", help="Draw the map into a .png, .svg or .pdf file too.")
    ] = None,
) -> None:
    """Show how a site list, a trace or a file of gains is understood, with a map."""
    if out is not None:
        check_picture_path(out)
    found = inspect_file(file, kind, parse_settings(settings or []))
    if out is not None:
        save_map(found, out)
    width = max(len(label) for label, _ in found.facts)
    for label, text in found.facts:
        print(f"{label:<{width}}  {printable(text)}")
    print(f"\n{text_map(found)}")
