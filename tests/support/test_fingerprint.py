"""Hashes change with what code does, and with nothing else."""

import shutil
import subprocess
import sys

import pytest

from phasewait.support import fingerprint
from phasewait.support.fingerprint import function_fingerprint, imported_beside

SOURCE = '''"""Bounds of mine."""
SCALE = 2

def helper(x):
    return x + 1

def other(solution):
    return 5

def bound(solution):
    """A guess."""
    return SCALE * helper(solution.sigma)

if __name__ == "__main__":
    print(other(None), 6)
'''


def differ(source, old, new):
    assert old in source
    texts = source, source.replace(old, new)
    return len({function_fingerprint(text.encode(), "bound") for text in texts}) == 2


@pytest.mark.parametrize(
    ("old", "new"),
    [("A guess", "Proven"), ("= 2", "=  2  # two"), ("\n", "\r\n"), ("5", "50"), ("6", "60")],
)
def test_what_a_function_does_not_use_leaves_its_hash(old, new):
    assert not differ(SOURCE, old, new)


@pytest.mark.parametrize(("old", "new"), [("= 2", "= 3"), ("+ 1", "- 1"), ("sigma", "sigma_pk")])
def test_what_it_uses_changes_its_hash(old, new):
    assert differ(SOURCE, old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("helper(solution.sigma)", 'globals()["ot" + "her"](solution)'),
        ("def other", "@register\ndef other"),
        ("def bound", "TABLE = [other]\ndef bound"),
    ],
)
def test_a_function_that_may_be_reached_in_another_way_counts(old, new):
    assert differ(SOURCE.replace(old, new), "5", "50")


def test_the_files_beside_a_script_are_followed(tmp_path):
    (tmp_path / "tools").mkdir()
    for name, text in {"a": "import tools.b", "tools/b": "from . import c", "tools/c": ""}.items():
        (tmp_path / f"{name}.py").write_text(text)
    (tmp_path / "unused.py").touch()
    found = imported_beside(tmp_path / "mine.py", b"import numpy\nfrom a import f")
    assert [path.stem for path in found] == ["a", "b", "c"]


PACKAGE = {
    "tools/__init__.py": "__all__ = ['listed']",
    "tools/listed.py": "",
    "tools/deep/__init__.py": "from .inner import f",
    "tools/deep/inner.py": "from ..shared import f",
    "tools/deep/other.py": "import plain",
    "tools/deep/plain.py": "",
    "tools/shared.py": "def f(): pass",
    "tools.py": "",
    "plain.py": "",
    "loose/one.py": "from . import two",
    "loose/two.py": "",
}
LOADED = "import mine, sys; print(*(getattr(m, '__file__', 0) for m in list(sys.modules.values())))"


@pytest.mark.parametrize(
    "line",
    [
        "import tools",
        "import tools.listed",
        "from tools.shared import f",
        "from tools.deep import other",
        "from loose import one",
        "from tools import *",
    ],
)
def test_the_files_of_a_package_are_those_that_python_loads(tmp_path, line):
    for name, text in (PACKAGE | {"mine.py": line}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    printed = subprocess.check_output([sys.executable, "-Sc", LOADED], cwd=tmp_path, text=True)
    loaded = {tmp_path / name for name in PACKAGE if str(tmp_path / name) in printed.split()}
    found = set(imported_beside(tmp_path / "mine.py", line.encode()))
    assert loaded
    assert found >= loaded if "*" in line else found == loaded


@pytest.mark.parametrize("link", ["mine.py", "tools", "tools/__init__.py", "tools/shared.py"])
def test_an_edit_behind_a_link_is_seen(tmp_path, link):
    real, here = tmp_path / "real", tmp_path / "here"
    (real / "tools").mkdir(parents=True)
    (real / "mine.py").write_text("import tools")
    (real / "tools/__init__.py").write_text("from . import shared")
    (real / "tools/shared.py").touch()
    here.mkdir()
    if link != "mine.py":
        shutil.copytree(real, here, dirs_exist_ok=True)
        (here / link).rename(tmp_path / "unused")
    (here / link).symlink_to(real / link)
    found = [path.resolve() for path in imported_beside(here / "mine.py", b"import tools")]
    assert real / (link if "/" in link else "tools/shared.py") in found
    assert len(found) == 2


@pytest.mark.parametrize(
    ("line", "sees_solve", "sees_fit"),
    [
        ("import phasewait", True, True),
        ("import phasewait as pw", True, True),
        ("import phasewait.theory", True, True),
        ("from phasewait import *", True, True),
        ("from phasewait import solve", True, False),
        ("import beside", True, False),
        ("from phasewait import theory", False, False),
    ],
)
def test_every_way_to_import_the_package_is_followed(
    tmp_path, monkeypatch, line, sees_solve, sees_fit
):
    (tmp_path / "beside.py").write_text("from phasewait import solve")
    (script := tmp_path / "mine.py").write_text(line)
    summary = fingerprint._summary

    def hashes(edited):
        def as_if_edited(path):
            return ["edited", *summary(path)[1:]] if path.name == edited else summary(path)

        monkeypatch.setattr(fingerprint, "_summary", as_if_edited)
        return fingerprint.script_fingerprint(script), fingerprint.package_fingerprint(script)

    for edited, is_seen in (("solution.py", sees_solve), ("fit.py", sees_fit)):
        assert [a != b for a, b in zip(hashes(None), hashes(edited), strict=True)] == [is_seen] * 2
