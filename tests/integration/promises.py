"""What a release promises to later ones, as plain data, and how a later one falls short of it."""

import hashlib
import inspect
import json
from dataclasses import fields, is_dataclass

import typer.main
from pydantic import BaseModel

import copart
from copart_cli.main import app
from copart_service.settings import Settings

_PROSE = {"description", "examples", "example", "summary", "title", "tags"}


def holdings(client):
    """All that a user can read from a collection. Pictures and part graphs are given as hashes."""
    objects, images = client.objects(include_hidden=True), list(client.images())
    held = {
        "summary": client.summary().model_dump(exclude={"name", "revision"}),
        "classes": client.classes(),
        "objects": {item.id: item.model_dump() for item in objects},
        "views": {
            view.id: [
                _hash(client.object_picture(item.id, view.id).tobytes()),
                _graph_hash(client.object_graph(item.id, view.id)),
            ]
            for item in objects
            for view in item.views
        },
        "images": {
            image.id: image.model_dump()
            | {
                "file": _hash(client.image_file(image.id)),
                "parts": _graph_hash(client.image_graph(image.id)),
                "instances": [n.model_dump() for n in client.image_instances(image.id)],
            }
            for image in images
        },
    }
    return json.loads(json.dumps(held))


def _hash(data):
    return hashlib.sha256(data).hexdigest()[:16]


def _graph_hash(graph):
    parts = [(n, part["area"], part["centroid"], part["shape"]) for n, part in graph.nodes.items()]
    return _hash(json.dumps([sorted(parts), sorted(map(sorted, graph.edges))]).encode())


def surface():
    """The SDK's names with their arguments, the commands with their flags, and the variables."""
    sdk = {name: _members(getattr(copart, name)) for name in copart.__all__}
    variables = dict.fromkeys(Settings.model_fields, "read")
    return {"sdk": sdk, "commands": _command(typer.main.get_command(app)), "settings": variables}


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("copart.")]
    members = {f"is a {base.__name__}": "base" for base in kind.__mro__ if _is_promised(base)}
    if issubclass(kind, BaseModel):
        members |= dict.fromkeys(kind.model_fields, "value")
    elif is_dataclass(kind):
        members |= dict.fromkeys((field.name for field in fields(kind)), "value")
    for name in sorted({name for base in own for name in vars(base)} - set(dir(BaseModel))):
        if not name.startswith("_"):
            member = getattr(kind, name)
            members[name] = _arguments(member) if callable(member) else "value"
    if kind in (copart.Client, copart.AsyncClient):
        members["__init__"] = _arguments(kind.__init__)
    return members


def _is_promised(base):
    return base.__name__ in copart.__all__ or base.__module__ == "builtins"


def _arguments(function):
    given = inspect.signature(function).parameters.values()
    places = [each.name for each in given if each.kind != each.KEYWORD_ONLY]
    defaults = {each.name: repr(each.default) for each in given if each.default is not each.empty}
    needed = [each.name for each in given if each.name not in defaults]
    return {"places": dict(enumerate(places)), "defaults": defaults, "needed": " ".join(needed)}


def _command(command):
    flags = [f for each in command.params for f in (*each.opts, *each.secondary_opts)]
    below = {name: _command(each) for name, each in getattr(command, "commands", {}).items()}
    return below | {
        "flags": dict.fromkeys(flags, "taken"),
        "needed": " ".join(each.name for each in command.params if each.required),
    }


def losses(old, new, place=""):
    """Where `new` lacks something of `old`, or differs from it. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from losses(value, new[key], f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from losses(*pair, f"{place}/{number}")
    elif place.endswith(("/needed", "/required")) and isinstance(old, str):
        yield from (f"{place} has {name}" for name in set(new.split()) - set(old.split()))
    elif old != new:
        yield f"{place} was {old!r}, and is {new!r}"


def contract(document):
    """An OpenAPI document's routes, in a form in which only a harmless change adds a key."""

    def plain(node, sent):
        if isinstance(node, list):
            return [plain(item, sent) for item in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            *_, group, name = node["$ref"].split("/")
            return plain(document["components"][group][name], sent)
        if "x-null-only-if" in node:  # an earlier program never asks for that
            return plain(node["anyOf"][0], sent)
        if sent and node.get("anyOf") == [{"type": "integer"}, {"type": "string"}]:
            return {"type": "integer", "takes text": True}
        if sent and node.get("anyOf", ())[1:] == [{"type": "null"}]:  # it may come to take null
            rest = {key: value for key, value in node.items() if key != "anyOf"}
            return plain(rest, sent) | plain(node["anyOf"][0], sent) | {"takes null": True}
        result = {key: plain(value, sent) for key, value in node.items() if key not in _PROSE}
        if "properties" in node:
            result["properties"] = {n: plain(p, sent) for n, p in node["properties"].items()}
            needed = sorted(node.get("required", ()))
            # An answer may come to promise more, but a request must not come to need more.
            result["required"] = " ".join(needed) if sent else dict.fromkeys(needed, True)
        if "enum" in node:
            result["enum"] = dict.fromkeys(node["enum"], True)
        return result

    def route(operation):
        parameters = {f"{p['name']} in {p['in']}": p for p in operation.get("parameters", ())}
        return {
            "id": operation["operationId"],
            "parameters": {name: plain(each, True) for name, each in parameters.items()},
            "needed": " ".join(sorted(n for n, each in parameters.items() if each.get("required"))),
            "body": plain(operation.get("requestBody", {}), True),
            "needs a body": operation.get("requestBody", {}).get("required", False),
            "answers": plain(operation["responses"], False),
        }

    return {
        f"{method.upper()} {path}": route(operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }
