"""Settings from the file `.env` in the working directory. Real variables win, even empty ones."""

import codecs
import io
import os
import re
from pathlib import Path
from typing import NoReturn

_OURS = ("COPART_", "AWS_")
_DOLLAR = "\0"  # which no readable file holds
_MENTION = re.compile(rf"^[^#\n]*?\b({'|'.join(_OURS)})", re.IGNORECASE | re.MULTILINE)


class EnvFileError(ValueError):
    """The file cannot be read. The message never quotes it, since it holds secrets."""


def file_variables() -> dict[str, str]:
    """What the file adds to the real variables."""
    return {name: value for name, value in _read().items() if value and name not in os.environ}


def is_empty(name: str) -> bool:
    """Whether it is set to nothing, as by a secret that did not arrive."""
    return os.environ.get(name, _read().get(name)) == ""


def describe_variable(name: str) -> str:
    """A variable's name for a message, with the file if its value came from there."""
    value = _read().get(name)
    from_file = value is not None and os.environ.get(name, value) == value
    return f"{name} in {_path()}" if from_file else name


def _path() -> str:
    return os.environ.get("COPART_ENV_FILE", ".env")


def _read() -> dict[str, str]:
    if not (text := _text()):
        return {}
    from dotenv.main import resolve_variables
    from dotenv.parser import parse_stream

    pairs = []
    for binding in parse_stream(io.StringIO(text, newline=None)):
        source, line = binding.original
        line += source[: len(source) - len(source.lstrip())].count("\n")
        key, value = binding.key or "", binding.value
        if key.upper().startswith(_OURS) and value is not None:
            key = key.upper()
            _check_value(key, value)
        elif (value is None or not key.isidentifier()) and _MENTION.search(source):
            _refuse(f"Line {line} of", "Write it as NAME=value, and close its quotes")
        if value and re.match(r"[^=]*=\s*'", source):  # literal, as for a shell and for Compose
            value = value.replace("$", _DOLLAR)
        pairs.append((key, value))  # other programs' lines only serve for ${NAME}
    values = resolve_variables(pairs, override=False)
    ours = (name for name in values if name.startswith(_OURS))
    return {name: (values[name] or "").replace(_DOLLAR, "$").strip() for name in ours}


def _text() -> str:
    path = Path(_path()).expanduser()
    # A folder of this name is someone's virtual environment.
    if not os.environ.get("COPART_ENV_FILE") and (path.is_dir() or not path.exists()):
        return ""
    try:
        data = path.read_bytes()
    except OSError as error:
        _refuse("The settings file", f"{error.strerror}. Mend that, or set COPART_ENV_FILE")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell writes it
        text = data.decode("utf-16", "replace")
    else:
        text = data.decode("utf-8-sig", "replace")
    if "\0" in text:
        _refuse("The settings file", "Save it as UTF-8")
    return text


def _check_value(name: str, value: str) -> None:
    if "\N{REPLACEMENT CHARACTER}" in value:
        _refuse(f"{name} in", "Save the file as UTF-8")
    try:
        os.fsencode(value)
    except UnicodeEncodeError:
        _refuse(f"{name} in", "Use a UTF-8 locale, or set PYTHONUTF8=1")
    if re.search(r"[\x00-\x1f]", value.strip(" ")):
        _refuse(
            f"{name} in", "Keep it on one line, and put a path with backslashes in single quotes"
        )


def _refuse(what: str, remedy: str) -> NoReturn:
    raise EnvFileError(f"{what} {_path()} cannot be read. {remedy}.")
