"""Content hashes of code, which tell caches and the workflow what is stale."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^\s*from (phasewait[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def code_fingerprint(code: str | Path) -> str:
    """Hash a module, given by name or path, with every module of ours that it imports."""
    pending = [code if isinstance(code, Path) else _source(code)]
    found: set[Path] = set()
    while pending:
        path = pending.pop()
        if path is not None and path not in found:
            found.add(path)
            pending += _imports(path)
    digests = sorted(hashlib.sha256(_text(path).encode()).digest() for path in found)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _imports(path: Path) -> list[Path | None]:
    modules = []
    for module, names in _IMPORT.findall(_text(path)):
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    # The top level only lists the exports, and would tie every stage to all the code.
    return [_source(module) for module in modules if module != "phasewait"]


def _source(module: str) -> Path | None:
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    candidates = (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
    return next((path for path in candidates if path.is_file()), None)
