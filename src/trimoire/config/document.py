"""From the bytes of a YAML file to plain lists, mappings and text.

Scalars stay text, because YAML 1.1 guesses badly (`1e-5` is a string, `010` is 8). The schema knows each key's type.
"""

import codecs
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from trimoire.config.keys import all_keys
from trimoire.errors import ConfigError

_MAX_BYTES = 1_000_000
_MAX_VALUES = 100_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(
            f"The config {path} cannot be read: {error.strerror}. Check the path, or make one with `trimoire init`."
        ) from None
    if len(raw) > _MAX_BYTES:
        raise ConfigError(f"{path} is over 1 MB, too large for a config. Check that it is the right file.")
    return parse_document(_decoded(raw, path), str(path))


def parse_document(text: str, path: str) -> dict[str, Any]:
    text = text.replace("\u00a0", " ").replace("\u200b", "").rstrip("\x1a")
    text = re.sub(r"[ \t]+(?=\r?\n|\Z)", "", text)
    _refuse_other_formats(text, path)
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        document = None if root is None else _Builder().build(root, "")
    except yaml.YAMLError as error:
        raise ConfigError(_syntax_message(error, text, path)) from None
    except RecursionError:
        raise ConfigError(f"{path} nests too deeply, or an alias contains itself. Write the values out.") from None
    if not isinstance(document, dict):
        raise ConfigError(
            f"{path} is empty, and stack.twists or stack.angles is required. Write `stack: {{twists: [1.4, 2.8]}}`."
        )
    return document


def _refuse_other_formats(text: str, path: str) -> None:
    names = {key.rpartition(".")[2] for key in all_keys()}
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip().startswith(("```", "~~~")):
            raise ConfigError(
                f"{path}, line {number}: {line.strip()[:20]} is a Markdown fence. Delete both such lines."
            )
        if re.match(r"[\w.]+\s*=", line):
            raise ConfigError(
                f"{path}, line {number}: `{line[:40]}` looks like TOML, and a config is YAML. Write `key: value`, as "
                "in `stack: {angles: [-1.4, 0, 2.8]}`."
            )
        if (match := re.match(r"\s*([A-Za-z_]\w*):([^\s/\\].*)", line)) and match[1].lower() in names:
            raise ConfigError(
                f"{path}, line {number}: there is no space after the colon. Write `{match[1]}: {match[2][:40]}`."
            )


def _decoded(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        # An old code page is harmless in comments and in the units ° and Å. Anywhere else it would be a guess.
        text = raw.decode("cp1252", errors="replace")
        if encoding == "utf-8-sig" and re.sub(r"#.*|(?<=\d) ?°|(?<=[\d/ ])Å(?!\w)", "", text).isascii():
            return text
        line = raw[: error.start].count(b"\n") + 1
        raise ConfigError(f"{path}, line {line}: the encoding is neither UTF-8 nor UTF-16. Save it as UTF-8.") from None


def _syntax_message(error: yaml.YAMLError, text: str, path: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{path} is not a YAML text file ({str(error).splitlines()[0]}). Check that it is the right file."
    number = error.problem_mark.line
    if found := re.search(r"\b[A-Za-z_]\w*:[^\s/\\]", "".join(text.splitlines()[number : number + 1])):
        return f"{path}, line {number + 1}: there is no space after the colon in `{found[0]}`. Add one."
    if "\t" in "".join(text.splitlines()[number : number + 1]):
        return f"{path}, line {number + 1}: YAML does not allow a tab here. Replace the tabs with spaces."
    return f"{path}, line {number + 1}: {error.problem}. Check the indents, brackets and spaces after colons."


class _Builder:
    def __init__(self) -> None:
        self.values = 0

    def build(self, node: yaml.Node, key: str) -> Any:
        self.values += 1
        if self.values > _MAX_VALUES:
            raise ConfigError(f"The config expands to over {_MAX_VALUES} values, at {key}. Remove the nested aliases.")
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value.lower() in ("", "~", "null", "none") else node.value
        if isinstance(node, yaml.SequenceNode):
            _refuse_decimal_commas(node, key)
            return [self.build(item, key) for item in node.value]
        mapping: dict[str, Any] = {}
        in_braces = isinstance(node, yaml.MappingNode) and node.flow_style
        for name_node, value in node.value:
            name, line = name_node.value, name_node.start_mark.line + 1
            if not isinstance(name, str):
                raise ConfigError(
                    f"Line {line}: a key under {key or 'the top level'} is not a name. Write `key: value`."
                )
            if mapping and in_braces and name[:1].isdigit() and value.value == "":
                raise ConfigError(
                    f"{key}.{list(mapping)[-1]} (line {line}) has a decimal comma. Write it with a point."
                )
            full = f"{key}.{name}".lstrip(".")
            if name in mapping:
                raise ConfigError(f"{full} is given twice (again on line {line}). Remove the duplicate.")
            mapping[name] = self.build(value, full)
        return mapping


def _refuse_decimal_commas(node: yaml.SequenceNode, key: str) -> None:
    """`[-1,4, 0, 2,8]`: some commas have a space after them, and others join two runs of digits."""
    if not node.flow_style or not all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return
    pairs = list(pairwise(node.value))
    joined = [(a.value, b.value) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
    if len(joined) < len(pairs) or any(";" in item.value for item in node.value):
        for whole, decimals in joined:
            if re.fullmatch(r"\D?\d+,\d+(\D[^.]*)?", f"{whole},{decimals}") and "." not in decimals:
                raise ConfigError(
                    f"{key} has {whole},{decimals}, which looks like a decimal comma. "
                    "Write decimals with a point, and put a space after each comma of a list."
                )
