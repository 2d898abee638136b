"""Jobs: a command and its options as a TOML file, with paths relative to that file's folder."""

import html
import json
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os.path import relpath
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.files.catalogue import DEM_CREDITS, MODELS
from .file_options import split_file
from .inputs import file_settings
from .signatures import Setting, settings_of, suggestion

# The names of models and DEMs that are downloaded, and so are not paths.
_PUBLISHED_NAMES = {name.lower() for name in (*MODELS, *DEM_CREDITS)}
# The values of --height that are no paths. Those of plan are levels, which may be several.
_NAMED_HEIGHT = re.compile(r"(?:drape|terrain|k?m|[-+\d\s.,e])*", re.IGNORECASE)
# The repeatable options that replace a job's when they follow it, where the others add to them.
_REPLACED_LISTS = ("quantity", "correction-density", "table-format", "grid-format")


def _with_path_converted(
    setting: Setting, text: str, folder: Path, convert: Callable[[str], str]
) -> str:
    """An option's value with ``convert`` applied to the path in it, if it holds one.

    Before the conversion, the path is relative to ``folder``.
    """
    if setting.kind is Path:
        is_name = text.lower() in _PUBLISHED_NAMES and not (folder / text).is_file()
        return text if is_name else convert(text)
    if setting.key == "for":
        file, option = split_file(text)
        return f"{convert(file)}:{option}" if file else text
    if setting.key == "height" and setting.kind is str:
        return text if _NAMED_HEIGHT.fullmatch(text) else convert(text)
    name, equals, value = text.rpartition("=")
    is_file = (
        setting.key in ("smoothing", "density", "sea", "set")
        and len(value) < 250
        and (folder / value).is_file()
    )
    return name + equals + convert(value) if is_file else text


def job_text(
    name: str, command: Callable[..., None], values: Mapping[str, Any], command_line: str
) -> str:
    """The job in TOML: the options that differ from their defaults.

    Paths are relative to the report's folder if there is a report, and else to the current one.
    """
    folder = Path(values.get("folder") or Path(values.get("report") or "").parent).absolute()

    def from_folder(path: str) -> str:
        try:
            return path if Path(path).is_absolute() else Path(relpath(path, folder)).as_posix()
        except ValueError:  # no relative path leads to another drive
            return Path(path).absolute().as_posix()

    def as_toml(setting: Setting, value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(as_toml(setting, each) for each in value)}]"
        if isinstance(value, bool | int | float):
            return str(value).lower()
        text = _with_path_converted(setting, str(value), Path(), from_folder)
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

    comment = "".join(each if each.isprintable() else " " for each in command_line)
    lines = [f"# {comment}", f'command = "{name}"']
    for setting in settings_of(command):
        value = values.get(setting.name)
        if value not in (None, (), []) and value != setting.default:
            lines.append(f"{setting.key} = {as_toml(setting, value)}")
    return "\n".join(lines)


def job_arguments(
    path: Path, commands: Mapping[str, Callable[..., None]], extra_options: list[str]
) -> list[str]:
    """The command line that a job file or a report stands for, with ``extra_options``."""
    text = _read_job(path)
    try:
        job = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}", path) from None

    def error_at(key: str, cause: str, table: str = "") -> InputError:
        header = re.search(rf"(?m)^[ \t\[]*for\..*{re.escape(table)}", text) if table else None
        line = re.compile(rf"(?m)^[ \t\[\"']*{re.escape(key)}\b")
        found = line.search(text, header.start() if header else 0) or header
        return InputError(cause, path, text.count("\n", 0, found.start()) + 1 if found else None)

    name = job.pop("command", None)
    if not isinstance(name, str) or name not in commands:
        raise error_at("command", f"the key command must be one of {', '.join(commands)}")
    settings = {each.key: each for each in settings_of(commands[name])}
    options: list[str] = []
    operands: list[str] = []

    def entries(
        table: dict[str, Any], known: Mapping[str, Setting], file: str = ""
    ) -> Iterator[tuple[Setting, str]]:
        """The command-line arguments for the job's keys, or for those in one file's table."""
        given = set()
        for key, value in table.items():
            if (setting := known.get(key.replace("_", "-"))) is None:
                cause = f"{file or name} has no option {key}{suggestion(key, known)}"
                if file and isinstance(value, dict):
                    cause = f'a file\'s name needs quotes, as in [for."{file}.{key}"]'
                raise error_at(key, cause, file)
            if setting.name in given:
                raise error_at(key, f"{key} is given twice", file)
            given.add(setting.name)
            if key == "for" and isinstance(value, dict):
                for each, file_table in value.items():
                    if not isinstance(file_table, dict):
                        raise error_at(key, 'each file needs a table, as in [for."old.csv"]')
                    for _, word in entries(file_table, file_settings(), each):
                        yield setting, f"--for={path.parent / each}:{word.removeprefix('--')}"
                continue
            if file and setting.kind is bool:  # pass false too, to overrule a true for all
                setting = replace(setting, kind=str)
            try:
                yield from ((setting, word) for word in _as_arguments(setting, value, path.parent))
            except ValueError as error:
                raise error_at(key, f"{key} {error}", file) from None

    replaced = {word.partition("=")[0][2:] for word in extra_options} & set(_REPLACED_LISTS)
    for setting, word in entries(job, settings):
        if setting.key in replaced:
            continue
        (operands if setting.is_operand else options).append(word)
    return [name, *options, *extra_options, *(["--", *operands] if operands else [])]


def _read_job(path: Path) -> str:
    from ..io.files.source import read_text

    text = read_text(path)
    if not text.lstrip().lower().startswith("<!doctype html"):
        return text
    if not (found := re.search(r"(?s)<pre>(#[^<]*\ncommand = .*?)</pre>", text)):
        raise InputError("this page holds no job; only the command line's reports do", path)
    return html.unescape(found[1])


def _as_arguments(setting: Setting, value: Any, folder: Path) -> Iterator[str]:
    flag = f"--{setting.key}"
    if setting.kind is bool:
        if not isinstance(value, bool):
            raise ValueError("must be true or false")
        if value or setting.default is None:
            yield flag if value else f"--no-{setting.key}"
        return
    if isinstance(value, dict) and setting.key in ("column", "set"):
        value = [f"{name}={_scalar_text(each)}" for name, each in value.items()]
    elif isinstance(value, list) and not setting.repeatable:
        if setting.kind is Path:
            raise ValueError("takes one file")
        value = ("/" if setting.key == "region" else ",").join(map(_scalar_text, value))
    for each in value if isinstance(value, list) else [value]:
        text = _with_path_converted(
            setting, _scalar_text(each), folder, lambda path: str(folder / path)
        )
        try:
            setting.kind(text)
        except ValueError:
            number = "a whole number" if setting.kind is int else "a number"
            raise ValueError(f"must be {number}, not {text!r}") from None
        yield text if setting.is_operand else f"{flag}={text}"


def _scalar_text(value: Any) -> str:
    if isinstance(value, list | dict):
        raise ValueError("cannot hold a list or a table there")
    return str(value).lower() if isinstance(value, bool) else str(value)
