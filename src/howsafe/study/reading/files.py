"""One study or model file as people save it, and the files that ship with the package."""

import functools
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from howsafe.data.text import decode, read_bytes
from howsafe.data.writing import written_whole
from howsafe.errors import Fault, InputError, Key, nearest, shown
from howsafe.study.reading.positions import key_lines

MAX_BYTES = 5_000_000

_STRING_OR_COMMENT = r'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'|#.*'''
# TOML wants a key with a letter outside ASCII in quotes; an engineer writes σ = ... without.
_BARE_KEY = re.compile(rf"{_STRING_OR_COMMENT}|(?<![\w-])([\w-]++)(?=[ \t]*[=.\]])")
# The standard parser's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{0,100}+"|'[^'\n]{0,100}+')[ \t]*+){100}""")


@dataclass(frozen=True)
class File:
    """`name` is how messages call it. A study that was built in Python has no text.

    `frames` has the text of each table that was given as an object, by the name that stands for its file.
    """

    name: str | None
    folder: Path
    tables: Mapping[str, Any]
    text: str = ""
    frames: Mapping[str, bytes] = field(default_factory=dict)

    @functools.cached_property
    def _lines(self) -> dict[Key, int]:
        return key_lines(self.text)

    def line(self, key: Key) -> int | None:
        """The line of a key, or else of the nearest table around it."""
        return next((self._lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._lines), None)


def read_file(path: Path, name: str) -> File:
    return parsed(decode(read_bytes(path, name, MAX_BYTES), name), path.parent, name)


def parsed(text: str, folder: Path, name: str) -> File:
    text = text.replace("\u00a0", " ")
    if long := _LONG_KEY.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(Fault("a key has more than 100 parts; shorten it", file=name, line=line))
    text = with_keys_spelled(text, '"{}"'.format)
    try:
        return File(name, folder, tomllib.loads(text), text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_fault(str(error), text, name)) from None
    except (RecursionError, ValueError):
        raise InputError(Fault("has brackets nested too deeply, or a number too long", file=name)) from None


def with_keys_spelled(text: str, spelled: Callable[[str], str]) -> str:
    """The text with another spelling of each key that has letters outside ASCII and no quotes."""
    if text.isascii():
        return text
    return _BARE_KEY.sub(lambda m: m[0] if m[1] is None or m[1].isascii() else spelled(m[1]), text)


def value_of(typed: str) -> Any:
    """A number, a list or a table if it reads as one, and else the text itself.

    >>> value_of("0.4"), value_of("7 m"), value_of("{ interval = [1, 2] }"), value_of("1\\nx = 2")
    (0.4, '7 m', {'interval': [1, 2]}, '1\\nx = 2')
    """
    try:
        tables = tomllib.loads(f"value = {typed}")
    except (ValueError, RecursionError):
        return typed.strip()
    is_value = len(tables) == 1 and isinstance(tables["value"], int | float | str | list | dict)
    return tables["value"] if is_value else typed.strip()


def quoted_texts(text: str) -> list[str]:
    """As they are written, whether or not the text is valid TOML."""
    return [each.strip("\"'") for each in re.findall(_STRING_OR_COMMENT, text) if not each.startswith("#")]


def _syntax_fault(error: str, text: str, name: str) -> Fault:
    lines = text.split("\n")
    place = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)", error)
    number, column = (int(place[1]), int(place[2])) if place and place[1] else (len(lines), 1)
    line = lines[number - 1]
    if re.search("[“”„«»‘’]", line):
        remedy = 'replace the typographic quotes with straight ones: "'
    elif "overwrite" in error or "twice" in error or "Duplicate" in error:
        remedy = "the key or table stands twice; remove or rename one"
    elif "\\" in line:
        remedy = "write a path with / in place of \\"
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "write a decimal point, not a comma"
    elif line.count("{") > line.count("}"):
        remedy = "close the { } on the same line"
    elif re.search(r"=\s*-?(\.\d|\d+\.(?!\d))", line):
        remedy = "write a digit on both sides of the point: 0.5, 5.0"
    else:
        remedy = 'put text, formulas and numbers with units in quotes: span = "6 m"'
    start = max(0, column - 70)
    excerpt = f"{shown(line[start : column + 40], 200)[1:-1]}\n{' ' * (column - 1 - start)}^"
    return Fault(
        f"{error[: place.start()] if place else error}; {remedy}", file=name, line=number, excerpt=excerpt
    )


def shipped_folder(kind: str) -> Path:
    """Of the "models" or the "studies". A checkout has them at its top level."""
    package = Path(__file__).parents[2]
    return package / "shipped" / kind if (package / "shipped").is_dir() else package.parent.parent / kind


def shipped(kind: str) -> dict[str, Path]:
    """The shipped "models" or "studies" by name."""
    folder = shipped_folder(kind)
    return {
        path.relative_to(folder).with_suffix("").as_posix(): path for path in sorted(folder.rglob("*.toml"))
    }


def find_study(name: str) -> tuple[Path, str]:
    """A study file, or else a shipped study; and how messages call it."""
    if not os.path.isfile(name):
        studies = shipped("studies")
        if name in studies:
            return studies[name], f"{name}.toml"
        if not os.path.exists(name):
            beside = Path(name).parent.glob("*.toml") if os.path.isdir(Path(name).parent) else ()
            known = [*studies, *map(str, beside)]
            raise InputError(
                Fault(f"there is no such file or shipped study; {nearest(name, known)}", file=name)
            )
    return Path(name), name


def copy_study(name: str, target: Path, edited: bytes | None = None) -> list[Path]:
    """Copy a shipped study, perhaps `edited`, and the files beside it that it names. None is overwritten."""
    studies = shipped("studies")
    if name not in studies:
        raise InputError(f"there is no shipped study {shown(name)}; {nearest(name, studies)}")
    source = studies[name]
    text = source.read_text(encoding="utf-8")
    named = [
        path for path in sorted(source.parent.iterdir()) if re.search(rf'"{re.escape(path.name)}[":]', text)
    ]
    beside = {target.parent / path.name: path.read_bytes() for path in named if path.is_file()}
    copies = {target: source.read_bytes() if edited is None else edited}
    copies |= {path: own for path, own in beside.items() if not (path.is_file() and path.read_bytes() == own)}
    write_new(copies)
    return list(copies)


def write_new(files: Mapping[Path, bytes]) -> None:
    """None is written if one is there already."""
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(Fault("is there already; choose another name or folder", file=str(taken[0])))
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with written_whole(path) as stream:
                stream.write(content)
        except OSError as error:
            raise InputError(
                Fault(f"cannot be written ({error.strerror}); choose another folder", file=str(path))
            ) from None
