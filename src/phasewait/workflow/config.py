"""The config: its files merged into one, and errors that name the file and line at fault."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from phasewait.model.schema import Description, describe
from phasewait.support.document import Document, fold
from phasewait.support.errors import InputError, warn
from phasewait.support.text import file_name, quoted
from phasewait.support.yaml import conform, read_document, validate
from phasewait.workflow.layout import BUNDLE, is_own_study
from phasewait.workflow.paper.reference import DEFAULTS, ENSEMBLES
from phasewait.workflow.running.file_lists import list_files
from phasewait.workflow.settings import Settings

CONFIG = Path("config/config.yaml")
# `paper: false` drops these sections from the files that were merged before it.
_STUDY_SECTIONS = ("ensembles", "sweeps", "frequency_map", "atlas", "claims", "plots")


class Config:
    """`config/config.yaml`, the `overlays` and `config`, merged in that order into `settings`.

    An overlay is a further config file. If another workflow imports ours (`is_module`), unknown
    top-level keys are ignored. `default_claims` names the claims that keep the paper's `runs`.
    """

    def __init__(
        self, config: Mapping[str, Any], overlays: Sequence[Document] = (), is_module: bool = False
    ) -> None:
        # The folder that holds `config/`: the working directory, or else the installed package.
        self._config_parent = Path() if _has_our_config(is_module) else BUNDLE
        self._documents = [read_document(self._config_parent / CONFIG), *overlays]
        merged: Any = {}
        for data in (*(document.data for document in self._documents), config):
            layer = conform(_our_keys(data) if is_module else data, Settings, self._documents)
            if not isinstance(layer, dict):
                validate(layer, Settings, self._documents)  # raises an error that names the line
            if is_own_study(layer):
                merged = {key: value for key, value in merged.items() if key not in _STUDY_SECTIONS}
            merged = _merge(_without_replaced_plots(merged, layer), _claims_as_mappings(layer))
        self.default_claims: list[str] = []
        if is_own_study(merged):
            self._config_parent = BUNDLE  # so that such a study can name our network files
        else:
            self._add_defaults(merged)
        self.settings = validate(merged, Settings, self._documents)

    def _add_defaults(self, merged: dict[str, Any]) -> None:
        """Add the paper's claims and plots, unless the config has an entry of the same name.

        A claim without `holds` is no replacement: it only changes keys of the paper's claim.
        """
        self._documents.insert(0, defaults := read_document(DEFAULTS))
        claims, plots = merged.get("claims", {}), merged.get("plots", {})
        if not (isinstance(claims, dict) and isinstance(plots, dict)):
            return
        for name, default in defaults.data["claims"].items():
            own = claims.get(name, {})
            if isinstance(own, dict) and "holds" not in own:
                claims[name] = default | own
                if "runs" not in own:
                    self.default_claims.append(name)
        default_plots = conform(defaults.data, Settings)["plots"]
        merged["claims"] = dict.fromkeys(defaults.data["claims"]) | claims  # the defaults go first
        merged["plots"] = default_plots | plots

    def by_file_name(self, section: str) -> dict[str, tuple[str, Any]]:
        """The title and content of each entry of `section` that is not null, by its file name."""
        named: dict[str, tuple[str, Any]] = {}
        for title, entry in getattr(self.settings, section).items():
            name = file_name(title)
            if entry and name.casefold() in map(str.casefold, named):
                cause = f"{quoted(title)} and an earlier name would share the file name {name}"
                raise self.error(cause, section, title)
            if entry:
                named[name] = title, entry
        return named

    def network(self, name: str, *keys: str, observed: Sequence[Sequence[str]] = ()) -> Description:
        """Read the network file that the config names under `keys`."""
        list_files("source", [path := Path(name).expanduser()])
        path = path if path.exists() else self._config_parent / path
        if not path.exists():
            raise self.error(f"the network file {quoted(name)} does not exist", *keys)
        try:
            return describe(read_document(path), observed)
        except InputError as error:
            if observed and error.line is None:  # a fault in the file itself has a line
                raise self.error(str(error), *keys[:-1], "observed") from None
            raise

    @contextmanager
    def located(self, *keys: str | int) -> Iterator[None]:
        """Add to an error the place in the config that led to it."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), *keys) from None

    def error(self, cause: str, *keys: str | int) -> InputError:
        """The error for the value under `keys`, with its file and line.

        The file named is the config file that has most of the path `keys`; the last, if several do.
        """
        closest = max(reversed(self._documents), key=lambda document: document.find(keys)[0])
        if closest.name == str(DEFAULTS):
            cause += f" (to change this default, give all of `{keys[1]}` in your config, or null)"
        path = ".".join(key for key in keys if isinstance(key, str))
        return closest.error(f"{path}: {cause}", keys)


def _has_our_config(is_module: bool) -> bool:
    """Whether `config/config.yaml` exists, and is meant for phasewait.

    A workflow that imports ours may have such a file too. Only ours lists the paper's ensembles.
    """
    if not (CONFIG.exists() and is_module):
        return CONFIG.exists()
    document = read_document(CONFIG)
    return all(document.find(["ensembles", name, "network"])[0] == 3 for name in ENSEMBLES)


def _our_keys(data: Mapping[Any, Any]) -> dict[Any, Any]:
    """Our part of another workflow's config. A likely typo of one of our keys gets a warning."""
    ours = {key: value for key, value in data.items() if fold(str(key)) in Settings.model_fields}
    for key in data.keys() - ours.keys():
        if close := get_close_matches(fold(str(key)), Settings.model_fields, 1, cutoff=0.85):
            warn(f"phasewait ignores the key {quoted(key)}; its own is called '{close[0]}'")
    return ours


def _claims_as_mappings(layer: dict[str, Any]) -> dict[str, Any]:
    """Turn each claim given as plain text into `{holds: text}`, so later files can add keys."""
    if not isinstance(claims := layer.get("claims"), dict):
        return layer
    return layer | {
        "claims": {k: {"holds": x} if isinstance(x, str) else x for k, x in claims.items()}
    }


def _without_replaced_plots(base: dict[str, Any], layer: dict[str, Any]) -> dict[str, Any]:
    """`base`, without the plots that `layer` replaces.

    Two plots of one name are merged key by key, unless either has `panels`: then the new one wins.
    """
    old, new = base.get("plots"), layer.get("plots")
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return base
    both = [name for name in old if isinstance(old[name], dict) and isinstance(new.get(name), dict)]
    replaced = [name for name in both if "panels" in old[name] | new[name]]
    return base | {"plots": old | dict.fromkeys(replaced)}


def _merge(base: dict[str, Any], overlay: dict[str, Any]) -> dict[str, Any]:
    """`base` with the values of `overlay` on top. Nested mappings are merged key by key."""
    return base | {
        key: _merge(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in overlay.items()
    }
