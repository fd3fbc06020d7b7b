"""YAML as plain data, with the line number of each value. Numbers stay the text that was typed."""

import copy
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from phasewait.support.errors import InputError
from phasewait.support.text import quoted

# These limit a file's size, after each YAML alias (*name) is replaced by the value it stands for.
MAX_DEPTH = 20
MAX_VALUES = 200_000
MAX_CHARACTERS = 2_000_000

Keys = Sequence[str | int]  # the path to a value, such as ["edges", 0, "force"]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
NULLS = ("", "~", "null", "Null", "NULL")
_COMMA_ADVICE = "Put the whole expression in quotes, and write decimals with a point"


@dataclass(frozen=True)
class Node:
    value: Any  # text, None, or a list or dict of nodes
    line: int
    height: int = 0  # how many levels of lists and mappings it holds
    is_merge: bool = False  # whether this is YAML's key `<<`, which copies in another mapping

    def plain(self) -> Any:
        """The value as nested dicts and lists of text, without line numbers."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value


class Document:
    """One YAML file: its `name`, its `data`, and the line of each value."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._root = _Composer(text, name).document()

    @property
    def data(self) -> Any:
        """Nested dicts and lists of text; None where a value is left empty."""
        return self._root.plain()

    def find(self, keys: Keys) -> tuple[int, int]:
        """Follow `keys` from the top. Returns how many of them exist, and the line of the last."""
        node = self._root
        for depth, key in enumerate(keys):
            entries = node.value
            if isinstance(entries, list) and isinstance(key, int) and key < len(entries):
                node = entries[key]
                continue
            names = list(entries) if isinstance(entries, dict) else []
            if key not in names:
                key = next((name for name in names if fold(name) == fold(str(key))), key)
            if key not in names:
                return depth, node.line
            node = entries[key]
        return len(keys), node.line

    def part(self, section: Sequence[str], keys: Iterable[Any]) -> "Document":
        """The entries with these `keys` under a `section`, as a document with the same lines."""
        node, wanted = self._root, {fold(str(key)) for key in keys}
        for key in section:
            node = _entries(node).get(key, Node(None, node.line))
        part = copy.copy(self)
        kept = {key: entry for key, entry in _entries(node).items() if fold(key) in wanted}
        part._root = Node(kept, node.line)
        return part

    def place(self, keys: Keys) -> str:
        """Where a value stands, as a message says it."""
        return f"line {self.find(keys)[1]}"

    def error(self, cause: str, keys: Keys, subject: str = "") -> InputError:
        """An InputError at the line of the value under `keys`, with `subject` before the cause."""
        return InputError(
            f"{subject}: {cause}" if subject else cause, self.name, self.find(keys)[1]
        )


def _entries(node: Node) -> dict[str, Node]:
    """The nodes of a mapping, by key; empty if the node is no mapping."""
    return node.value if isinstance(node.value, dict) else {}


def fold(key: str) -> str:
    """A key in lower case and with underscores, so that `Dead time` matches `dead_time`."""
    return re.sub(r"[\s-]+", "_", key.strip().casefold())


class _Composer:
    """Builds nodes from the events of PyYAML's parser, and stops once a size limit is passed."""

    def __init__(self, text: str, name: str) -> None:
        # Spaces pasted from a PDF, and tabs after the indentation, mean nothing but a space.
        text = re.sub("[\xa0\u2000-\u200a\u202f\u3000]", " ", text)
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
        self.lines = [
            re.sub(r"(?<=\S)[ \t]+", _as_spaces, line).rstrip() for line in text.split("\n")
        ]
        self.name = name
        # Each YAML anchor (&name) has its node, and that node's number of values and characters.
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        self.values = self.characters = 0  # how many of each have been read so far

    def document(self) -> Node:
        """Parse the whole text, and return its top node."""
        for number, line in enumerate(self.lines, 1):
            if odd := yaml.reader.Reader.NON_PRINTABLE.search(line):
                raise self.error(f"the character {odd[0]!r} is not allowed", number)
        self.events: Iterator[Any] = yaml.parse("\n".join(self.lines) + "\n", _LOADER)
        roots: list[Node] = []
        try:
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    root = self.node(next(self.events), 0, False)
                    if root.value is not None:
                        roots.append(root)
                if len(roots) > 1:
                    raise self.error("a second document starts here; remove `---`", roots[1].line)
        except yaml.MarkedYAMLError as error:
            raise self.syntax_error(error) from None
        except (yaml.YAMLError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"is not valid YAML ({error})", self.name) from None
        return roots[0] if roots else Node({}, 1)

    def node(self, event: Any, depth: int, in_braces: bool) -> Node:
        """Build the node that starts at this event of the parser, with all the nodes inside it."""
        line = event.start_mark.line + 1
        before = self.values, self.characters
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(f"the alias *{event.anchor} has no anchor above it", line)
            node, values, characters = self.anchors[str(event.anchor)]
            self.count(values, characters, depth + node.height, line)
            return node
        self.count(1, len(getattr(event, "value", "")), depth, line)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool)", event.tag):
            raise self.error(f"the tag {quoted(event.tag)} is not supported", line)
        if isinstance(event, yaml.ScalarEvent):
            text = event.value.strip()
            if in_braces and not event.style and text.count("(") > text.count(")"):
                cause = f"an unquoted comma splits {quoted(text + ', …')}, or a ')' is missing"
                raise self.error(f"{cause}. {_COMMA_ADVICE}", line)
            bare = None if event.style else text
            node = Node(None if bare in NULLS else text, line, is_merge=bare == "<<")
        else:
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self.node(child, depth + 1, bool(event.flow_style)))
            height = 1 + max((child.height for child in children), default=0)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = children if is_list else self.mapping(children, bool(event.flow_style))
            node = Node(value, line, height)
        if event.anchor:
            self.anchors[event.anchor] = node, self.values - before[0], self.characters - before[1]
        return node

    def mapping(self, children: list[Node], in_braces: bool) -> dict[str, Node]:
        """Pair up alternating keys and values, and copy in the mappings that `<<` names."""
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, node in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self.error("a key must be a word or a number; put it in quotes", key.line)
            if in_braces and node.value is None:
                self.check_colon(key)
            if key.is_merge:
                for source in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(source.value, dict):
                        raise self.error("`<<` takes the alias of a mapping", key.line)
                    merged |= {k: v for k, v in source.value.items() if k not in merged}
            elif key.value in own:
                cause = f"the key {quoted(key.value)} is repeated from line {own[key.value].line}"
                raise self.error(cause, key.line)
            else:
                own[key.value] = Node(node.value, key.line, node.height)
        overridden = set(map(fold, own))
        return {key: node for key, node in merged.items() if fold(key) not in overridden} | own

    def check_colon(self, key: Node) -> None:
        """Refuse a key in braces that has no colon, which is how YAML reads a stray comma."""
        if ":" in key.value:
            raise self.error(f"{quoted(key.value)} needs a space after the colon", key.line)
        if not re.search(re.escape(key.value) + r"""["']?\s*:""", self.lines[key.line - 1]):
            raise self.error(
                f"an unquoted comma cuts off {quoted(key.value)}. {_COMMA_ADVICE}", key.line
            )

    def count(self, values: int, characters: int, depth: int, line: int) -> None:
        """Add to the size of the document. Aliases let a small file expand without bound."""
        self.values += values
        self.characters += characters
        if depth > MAX_DEPTH:
            raise self.error(f"the nesting is deeper than the limit of {MAX_DEPTH} levels", line)
        if self.values > MAX_VALUES or self.characters > MAX_CHARACTERS:
            limit = f"{MAX_VALUES:,} values or {MAX_CHARACTERS:,} characters"
            raise self.error(
                f"with its aliases expanded, the file passes the limit of {limit}", line
            )

    def syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        """PyYAML's error as an InputError, with the likely line and advice on what to check."""
        line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(self.lines))
        if re.match(r" *\t", self.lines[line - 1]):
            return self.error("YAML does not allow a tab in the indentation; use spaces", line)
        cause = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            start = error.context_mark.line + 1
            if "flow" in error.context or "scanning" in error.context:
                line = min(start, line)  # an unclosed bracket or quote shows only further down
            cause += f" ({error.context} that starts on line {start})"
        return self.error(f"{cause}. Check the indentation, brackets, colons and quotes", line)

    def error(self, cause: str, line: int) -> InputError:
        return InputError(cause, self.name, line)


def _as_spaces(match: re.Match[str]) -> str:
    return " " * len(match[0])
