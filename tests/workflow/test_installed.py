"""The package, installed away from its checkout."""

import os
import subprocess
import sys

UV = [sys.executable, "-m", "uv", "--quiet", "--offline"]
OUR_TOOLS = ["--no-build-isolation", "--python", sys.executable]


def install(source, site):
    command = [
        *UV,
        "pip",
        "install",
        *OUR_TOOLS,
        "--no-deps",
        "--compile-bytecode",
        "--target",
        site,
    ]
    subprocess.run([*command, source], check=True)
    for path in (site, *site.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)
    return {path: path.stat().st_mtime_ns for path in site.rglob("*")}


def reproduce(site, directory, *arguments):
    command = [
        sys.executable,
        site / "bin/phasewait",
        "reproduce",
        "--directory",
        directory.name,
        *arguments,
        "--configfile=config/quick.yaml",  # which lies in the directory, not beside the caller
    ]
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(
        command, cwd=directory.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_a_read_only_wheel_builds_the_figures_once(checkout, tmp_path):
    subprocess.run(
        [*UV, "build", *OUR_TOOLS, "--wheel", "--out-dir", tmp_path, checkout], check=True
    )
    site, paper = tmp_path / "site", tmp_path / "my paper"
    installed = install(next(tmp_path.glob("*.whl")), site)
    reproduce(site, paper, "paper")
    assert len(list(paper.glob("results/figures/figure?.p??"))) == 8
    # Root may write to read-only files, so it is checked that nothing did.
    assert {path: path.stat().st_mtime_ns for path in site.rglob("*")} == installed

    config = paper / "config/config.yaml"
    assert config.stat().st_mode & 0o200
    config.write_text(edited := config.read_text() + "# mine\n")
    # The same wheel, installed anew and elsewhere: every file of it is newer than the results.
    install(next(tmp_path.glob("*.whl")), tmp_path / "new site")
    assert "Nothing to be done" in reproduce(tmp_path / "new site", paper, "paper")
    assert config.read_text() == edited


def test_an_install_from_a_git_url(checkout, tmp_path):
    target = "results/figures/figure1.png"
    install(f"phasewait @ git+{checkout.as_uri()}", tmp_path / "site")
    reproduce(tmp_path / "site", tmp_path / "paper", target)
    assert (tmp_path / "paper" / target).read_bytes().startswith(b"\x89PNG")
