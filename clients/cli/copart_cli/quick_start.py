"""Starting a command without the work that only the others need."""

import gc
import os
import sys
from copy import copy
from typing import Any

import typer


class QuickTyper(typer.Typer):
    """Typer would make the parsers of all commands, which takes longer than most of them run."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        # Imports and graph rows make many small objects, which the collector would keep walking.
        gc.set_threshold(200_000)
        # Or pydantic would read the metadata of every installed package.
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
        words = args[0] if args else options.get("args") or sys.argv[1:]
        app = (words and _narrowed(self, words[0])) or self
        return typer.Typer.__call__(app, *args, **options)


def _narrowed(app: typer.Typer, name: str) -> typer.Typer | None:
    """With only the command or the group of this name. None if it has neither."""
    only = copy(app)
    only.registered_commands = [
        command
        for command in app.registered_commands
        if name == (command.name or getattr(command.callback, "__name__", "").replace("_", "-"))
    ]
    only.registered_groups = []
    for group in map(copy, app.registered_groups):
        if not isinstance(group.name, str) and group.typer_instance:  # its commands are the app's
            group.typer_instance = _narrowed(group.typer_instance, name)
        elif group.name != name:
            continue
        if group.typer_instance:
            only.registered_groups.append(group)
    return only if only.registered_commands or only.registered_groups else None
