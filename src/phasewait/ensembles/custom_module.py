"""Running the file of a user's own function, with the files that it imports from beside it."""

import sys
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from phasewait.ensembles.custom_source import CustomSource
from phasewait.support.errors import InputError
from phasewait.support.fingerprint import folders_beside, modules_beside
from phasewait.support.text import quoted, suggestion


@cache
def run_source(source: CustomSource) -> Callable[..., Any]:
    """Run a user's file and return its function. The stored text is run, so edits do no harm."""
    module = ModuleType(f"_phasewait_custom_{zlib.crc32(ascii(source).encode())}")
    module.__file__ = source.path
    sys.modules[module.__name__] = module  # dataclasses and pickle look their module up there
    own_imports = _ModulesBeside(source)
    try:
        with redirect_stdout(sys.stderr), own_imports.visible():
            exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise at_users_line(error, source.path) from None
    functions = [name for name, entry in vars(module).items() if callable(entry)]
    if source.function not in functions:
        hint = suggestion(source.function, functions)
        raise InputError(f"has no function {quoted(source.function)}{hint}", source.path)
    return own_imports.visible()(getattr(module, source.function))  # It may import when called.


def at_users_line(error: BaseException, file: str | None) -> InputError:
    """An exception as an InputError, at the last line of the user's file in its traceback."""
    if isinstance(error, SyntaxError) and error.filename:
        return InputError(f"SyntaxError: {error.msg}", error.filename, error.lineno)
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    return InputError(f"{type(error).__name__}: {error}", file, lines[-1] if lines else None)


class _ModulesBeside:
    """The modules beside one file, which can be imported only while its code runs.

    Python keeps one module of each name. Two folders may each have a `helper.py`, and so may the
    program that calls us, so they take turns in `sys.modules`.
    """

    def __init__(self, source: CustomSource) -> None:
        path = Path(source.path)
        self._folders = [str(folder.resolve()) for folder in folders_beside(path)]
        self._modules: dict[str, ModuleType] = {}  # those loaded so far, kept between turns
        imported = modules_beside(path, source.text.encode())
        # A file that the calling program has loaded stays shared, as it may have set variables.
        shared = {name for file, name in imported.items() if _is_loaded(name, file)}
        names = {name.partition(".")[0] for name in imported.values()}
        self._names = names - shared - sys.stdlib_module_names  # the modules that take turns

    @contextmanager
    def visible(self) -> Iterator[None]:
        """Make these modules importable inside a `with` block, and hide others of the same name."""
        namesakes = self._take_out()
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        added = [folder for folder in self._folders if folder not in sys.path]
        sys.path.extend(added)  # for any processes that the user's code starts
        try:
            yield
        finally:
            sys.path[:] = [folder for folder in sys.path if folder not in added]
            sys.meta_path.remove(self)
            self._modules = self._take_out()
            sys.modules.update(namesakes)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Python's import hook: look beside the user's file first for the modules it imports.

        Any other file there comes last, so that a stray `random.py` cannot break a library.
        """
        others = [folder for folder in sys.path if folder not in self._folders]
        is_elsewhere = name in sys.stdlib_module_names or PathFinder.find_spec(name, others)
        if path is not None or (name not in self._names and is_elsewhere):
            return None
        if spec := PathFinder.find_spec(name, self._folders):
            self._names.add(name)
        return spec

    def _take_out(self) -> dict[str, ModuleType]:
        """Remove the modules in `_names` and their submodules from `sys.modules`; return them."""
        if sys.modules.keys().isdisjoint(self._names):
            return {}
        taken = [name for name in list(sys.modules) if name.partition(".")[0] in self._names]
        return {name: sys.modules.pop(name) for name in taken}


def _is_loaded(name: str, file: Path) -> bool:
    """Whether Python has already imported this very file as the module `name`."""
    loaded = getattr(sys.modules.get(name), "__file__", None)
    return loaded is not None and Path(loaded).resolve() == file.resolve()
