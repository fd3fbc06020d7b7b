"""Hashes of source code, by which caches and the workflow notice that the code has changed.

They are taken from the syntax tree, so comments, docstrings, layout and dates do not count.
"""

import ast
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from phasewait.support.caches import cache_folder
from phasewait.support.errors import InputError

PACKAGE = Path(__file__).parent.parent
# Code that uses one of these names can call any function without naming it.
_FIND_BY_NAME = {"globals", "locals", "vars", "eval", "exec", "modules"}


def code_fingerprint(code: str | Path) -> str:
    """Hash a module, given by name or path, with every module of ours that it imports."""
    return _hash_with_imports([code if isinstance(code, Path) else _file_of_module(code)])


def script_fingerprint(path: Path) -> str:
    """Hash a user's script, with the files beside it and the modules of ours that it imports."""
    if not path.is_file():
        raise InputError("does not exist", path)
    return _hash_with_imports([path, *imported_beside(path, path.read_bytes())])


def package_fingerprint(path: Path) -> str:
    """Hash the modules of ours that a user's script, or a file beside it, imports."""
    files = [path, *imported_beside(path, path.read_bytes())]
    return _hash_with_imports([ours for file in files for ours in _our_imports(file)])


def _hash_with_imports(pending: list[Path | None]) -> str:
    """One hash of these files, and of all modules of ours that they import, even indirectly."""
    digests: dict[Path, str] = {}
    while pending:
        path = pending.pop()
        if path is not None and path not in digests:
            digests[path] = _summary(path)[0]
            pending += _our_imports(path)
    return _digest(" ".join(sorted(digests.values())).encode())


def _our_imports(path: Path) -> Iterator[Path | None]:
    """The files of phasewait that a file imports directly.

    `from phasewait import solve` leads to the module of `solve`, and `import phasewait` to those of
    all public names. The top-level `__init__` only lists these, and does not count.
    """
    for name in _summary(path)[1:]:
        if name == "phasewait.*":
            yield from _exports().values()
        elif name.startswith("phasewait."):
            yield _exports().get(name) or _file_of_module(name)


@cache
def _exports() -> dict[str, Path | None]:
    """The file that defines each public name."""
    lines = ast.parse((PACKAGE / "__init__.pyi").read_bytes()).body
    return {
        f"phasewait.{alias.name}": _file_of_module(f"phasewait.{line.module}")
        for line in lines
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }


def source_fingerprint(source: bytes) -> str:
    """Hash the text of one Python file."""
    return _summarise(source)[0]


def function_fingerprint(source: bytes, function: str) -> str:
    """Hash a user's file, without the functions that `function` can never call."""
    try:
        statements = ast.parse(source).body
    except (SyntaxError, ValueError):
        return _digest(source)
    statements = [s for s in statements if not _is_main_guard(s)]
    # A decorator may register a function, which then runs though nothing names it.
    unused = [s for s in statements if isinstance(s, ast.FunctionDef) and not s.decorator_list]
    pending, names = [s for s in statements if s not in unused], {function}
    while True:
        for node in (node for statement in pending for node in ast.walk(statement)):
            names |= {value for _, value in ast.iter_fields(node) if isinstance(value, str)}
        pending = [s for s in unused if s.name in names or names & _FIND_BY_NAME]
        unused = [s for s in unused if s not in pending]
        if not pending:
            code = ast.unparse(ast.Module([s for s in statements if s not in unused], []))
            return f"{function} {source_fingerprint(code.encode())}"


def imported_beside(path: Path, source: bytes) -> list[Path]:
    """The files in the folder of a user's script that it imports, directly or through others."""
    return sorted(modules_beside(path, source))


def modules_beside(path: Path, source: bytes) -> dict[Path, str]:
    """The files of `imported_beside`, each with the name of its module."""
    found, folders = dict[Path, str](), folders_beside(path)
    pending = [name for name in _summarise(source)[1:] if not name.startswith(".")]
    while pending:
        name = pending.pop()
        package, _, last = name.rpartition(".")
        pending += [package] if package else []  # its __init__.py runs first
        for folder in folders:
            stem = folder.joinpath(*name.split("."))
            if last == "*":  # `__all__` may name any module of the package
                pending += [f"{package}.{file.stem}" for file in stem.parent.glob("[!.*]*")]
            elif (file := _module_file_at(stem)) and file not in found:
                found[file] = name
                pending += _absolute_imports(file, name if file.parent == stem else package)
    return found


def folders_beside(path: Path) -> list[Path]:
    """Where a script's imports are looked for.

    If it is a symbolic link, Python looks beside the target, and Snakemake beside the link.
    """
    return [path.resolve().parent, path.parent] if path.is_symlink() else [path.parent]


def _absolute_imports(file: Path, package: str) -> Iterator[str]:
    """The full names of all that a file imports, with relative ones taken from `package`."""
    for name in _summarise(file.read_bytes())[1:]:
        with suppress(ImportError):  # too many dots, which the import itself will report
            yield resolve_name(name, package)


@cache
def _summary(path: Path) -> list[str]:
    """The result of `_summarise`, cached on disk to save every job half a second of parsing."""
    source, (folder, method) = path.read_bytes(), _summary_cache()
    if folder is None:
        return _summarise(source)
    kept = folder / _digest(method + source)
    with suppress(OSError, ValueError):
        if (text := kept.read_text(encoding="ascii")).endswith("\n"):
            return text.split()
    summary = _summarise(source)
    with suppress(OSError):
        partial = kept.with_suffix(f".{os.urandom(6).hex()}")
        partial.write_text(" ".join(summary) + "\n", encoding="ascii")
        partial.replace(kept)
    return summary


@cache
def _summary_cache() -> tuple[Path | None, bytes]:
    """The cache folder, and this file's text, which is hashed too: an edit may change summaries."""
    return cache_folder("fingerprints"), Path(__file__).read_bytes()


def _summarise(source: bytes) -> list[str]:
    """The hash of a file's code, and then the names of all that it imports."""
    words, imported = list[str](), list[str]()

    def visit(node: ast.AST) -> None:
        """Add a node of the syntax tree and its children to `words`, and imports to `imported`."""
        if isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            prefix = f"{module}." if node.module else module
            imported.extend([module, *(prefix + alias.name for alias in node.names)])
        elif isinstance(node, ast.Import):
            imported.extend(alias.name for alias in node.names)
            # `import phasewait.theory` makes all our exports available, as a star would.
            if any(alias.name.partition(".")[0] == "phasewait" for alias in node.names):
                imported.append("phasewait.*")
        words.append(type(node).__name__)
        for name in node._fields:
            value = getattr(node, name)
            # Empty fields are left out, since new versions of Python add some.
            if value is None or name == "ctx" or value == []:
                continue
            for child in value if type(value) is list else (value,):
                if not isinstance(child, ast.AST):
                    words.append(f"{name}={child!r}")
                elif name != "body" or not _is_never_run(child):
                    words.append(name)
                    visit(child)
        words.append(";")

    try:
        visit(ast.parse(source))
    except (SyntaxError, ValueError, RecursionError):
        return [_digest(source)]  # whoever imports the file reports the fault
    return [_digest(" ".join(words).encode(errors="backslashreplace")), *imported]


def _is_never_run(node: ast.AST) -> bool:
    """Whether a statement is a docstring, or a block that only the type checker reads."""
    if isinstance(node, ast.If):
        return getattr(node.test, "id", "") == "TYPE_CHECKING" and not node.orelse
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_main_guard(node: ast.AST) -> bool:
    """Whether a statement is `if __name__ == "__main__":`, whose body no import runs."""
    is_guard = isinstance(node, ast.If) and not node.orelse
    return is_guard and ast.unparse(node).startswith("if __name__ == '__main__':")


@cache
def _file_of_module(module: str) -> Path | None:
    return _module_file_at(PACKAGE.joinpath(*module.split(".")[1:]))


def _module_file_at(stem: Path) -> Path | None:
    """The file `stem/__init__.py` or `stem.py`; None if neither exists."""
    candidates = (stem / "__init__.py", stem.with_name(f"{stem.name}.py"))  # in Python's order
    return next((path for path in candidates if path.is_file()), None)


def _digest(data: bytes) -> str:
    """A short hash: the first 16 hexadecimal digits of SHA-256."""
    return hashlib.sha256(data).hexdigest()[:16]
