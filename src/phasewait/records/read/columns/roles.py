"""Which column plays which role: by its usual name, or as the user says with `--columns`."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache

from phasewait.records.read.rows import TIMES
from phasewait.records.read.table import Roles
from phasewait.support.errors import InputError
from phasewait.support.text import quoted, suggestion

# The user's pairs of a role and a column's name or number.
ColumnPairs = tuple[tuple[str, str], ...]
ColumnsArgument = str | Mapping[str, str | int | Sequence[str | int]]

SECONDS = {"h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
FRAMES = "frames"

# The usual names of each role, best first: Clampfit has a `State` beside its `Level`. The names
# behind the semicolon have other meanings too, and serve only where no record can do without them.
_USUAL_NAMES = {
    "time": "time, times, t, event time, timestamp; frame, frame number, frame index, sample",
    "transition": "transition, transitions;",
    "from": "from, from state, from level, state before, state before transition, initial state;",
    "to": "to, to state, to level, next state, state after, state after transition, final state;",
    "level": "level, class, state, levels, states, state id, state index, idealized, idealised, "
    "idealization, viterbi, viterbi path; amplitude, conductance, charge, occupation, fret",
    "start": "start, start time, event start time, event start, event st, t start, time start, "
    "begin, onset;",
    "end": "end, end time, event end time, event end, stop, stop time, t end, t stop, time end;",
    "dwell": "dwell, dwell time, duration, t dwell, dwells, dwell times; residence time, "
    "sojourn time, holding time, waiting time, lifetime, length, frames, n frames",
    "step": "direction, step size, step, steps;",
    "position": "position;",
    "trace": "segment, segments, trace, sweep, episode, molecule, mol, particle, trajectory, "
    "traj, track, spot, roi, aoi, bead, cell, patch, trial, replicate, recording, movie, file;",
}
_NAMES = {role: re.findall(r"\w+", names.replace(" ", "")) for role, names in _USUAL_NAMES.items()}
_LAST_RESORT = re.findall(
    r"\w+", ",".join(n.split(";")[1] for n in _USUAL_NAMES.values()).replace(" ", "")
)
_NUMBERING = "(?:id|number|num|no|nr|index|idx|name|label)"  # endings, as in `molecule_id`
# What a name may hold besides its role, as in `mol3_state`, `FRET state` and `state_label`.
_QUALIFIER = f"(?:{'|'.join(sorted(_NAMES['trace'], key=len, reverse=True))}|fret|hmm|charge)"
_SERIAL = re.compile(r"\d+|(?<=[a-z])[A-Z]$|[\W_][A-Za-z]$")  # as in mol3, molB or mol_b
_MOLECULE = re.compile(
    rf"(?:{'|'.join(_NAMES['trace'])}){_NUMBERING}?[\W_]*(\d+|[a-z](?![a-z]))", re.IGNORECASE
)
_IN_FRAMES = ("frame", "framenumber", "frameindex", "sample", "frames", "nframes")

# Each key is a set of roles that makes a record, best first. Its value lists the optional roles.
_LAYOUTS = {
    ("time", "transition"): ("dwell",),
    ("time", "from", "to"): ("dwell",),
    ("level", "start", "end"): ("dwell", "to"),
    ("level", "start", "dwell"): ("to",),
    ("level", "time", "dwell"): ("to",),
    ("level", "end", "dwell"): ("to",),
    ("level", "start"): (),
    ("level", "dwell"): ("to",),
    ("level", "time", "end"): ("to",),
    ("level", "time"): (),
    ("level", "end"): (),
    ("from", "to", "dwell"): ("start",),
    ("time", "step"): ("dwell",),
    ("time", "position"): (),
    ("start", "position"): (),
    ("dwell", "position"): (),
    ("dwell", "transition"): (),
    ("dwell", "step"): (),
}
_UNITS = {
    **{unit: unit for unit in SECONDS},
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["msec", "millisecond", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "μs", "usec", "microseconds"], "µs"),
    **dict.fromkeys(["frame", "frames", "sample", "samples"], FRAMES),
    **{"minutes": "min", "hours": "h"},
}
BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_UNIT = re.compile(rf"(?:{BRACKETS}|(?:[ _/]in)?[ _/]({'|'.join(_UNITS)}))$", re.IGNORECASE)
COLUMN_NUMBERS = re.compile(r"([0-9]{1,6})(-([0-9]{1,6})?)?")  # 3, 2-5 or 2-
# `split_unit` caches this many column names, since many files have the same columns.
_NAMES_KEPT = 4096
_ONE_TYPO = 0.85  # difflib's similarity of two words of seven letters that differ in one


def parse_columns(columns: ColumnsArgument | None) -> ColumnPairs:
    """The pairs in `level=Zustand,dwell=3`, or in a mapping. A role may go by any usual name.

    >>> parse_columns("state=Zustand, dwell=3")
    (('level', 'Zustand'), ('dwell', '3'))
    """
    if isinstance(columns, Mapping):
        lists = {role: v if isinstance(v, list | tuple) else [v] for role, v in columns.items()}
        pairs = [[str(role), str(column)] for role, values in lists.items() for column in values]
    else:
        items = re.split(r",(?=[^,=]*=)", str(columns)) if columns else []
        pairs = [item.split("=", 1) for item in items]
    chosen = []
    for pair in pairs:
        if len(pair) != 2 or not pair[1].strip():
            raise InputError(f"--columns takes ROLE=COLUMN,…, but got {quoted('='.join(pair))}")
        if not (role := "signal" if _is_signal(pair[0]) else usual_role(pair[0])):
            hint = suggestion(pair[0], [*_NAMES, "signal"])
            raise InputError(f"--columns knows no role {quoted(pair[0])}{hint}")
        chosen.append((role, pair[1].strip()))
    return tuple(chosen)


@lru_cache(maxsize=_NAMES_KEPT)
def split_unit(cell: str) -> tuple[str, str]:
    """A column's name in small letters and digits alone, and its unit if it has one.

    >>> split_unit("Dwell time (ms)"), split_unit("start_frame")
    (('dwelltime', 'ms'), ('start', 'frames'))
    """
    cell, unit = unicodedata.normalize("NFKC", cell), ""
    if match := _UNIT.search(cell):
        cell, unit = cell[: match.start()], (match[1] or match[2] or "").strip()
    name = "".join(re.findall(r"[^\W_]+", cell.casefold()))
    return name, _UNITS.get(unit.lower(), unit) or (FRAMES if name in _IN_FRAMES else "")


def usual_role(cell: str) -> str | None:
    """The role that a column of this name usually has."""
    name, unit = split_unit(cell)
    if re.sub(f"{_NUMBERING}$", "", name) in _NAMES["trace"]:
        name = "trace"
    role = next((role for role, names in _NAMES.items() if name in names), None)
    return role if role in TIMES or unit not in ("h", "s") else None  # `cell H` is one of A to Z


def event_roles(cells: Sequence[str], chosen: ColumnPairs, has_frame_time: bool) -> Roles | None:
    """The columns that make a record, if `cells` is a header that has them.

    Names are tried from the clearest to the vaguest, and the first set that makes a record wins.
    """
    if (given := _given_roles(cells, chosen)) is None:
        return None
    free = _free_columns(cells, given)
    clear = {
        place: cell
        for place, cell in free.items()
        if split_unit(cell)[0] not in _LAST_RESORT
        and not re.search(r"(frames?|samples?)$", cell.casefold())
    }
    if roles := _choose_layout(_roles_by_name(clear) | given, set(given)):
        return _checked(roles, cells)
    found = _roles_by_name(_without_numbering(free)) | _roles_by_name(clear) | given
    if (roles := _choose_layout(found, set(given))) and not _repeated_role(roles):
        return _checked(roles, cells)
    if roles := _choose_layout(_roles_by_name(free) | given, set(given)):
        return _checked(roles, cells)
    # With no column of times, a row is a frame. Unless the user chose the level's column, that is
    # assumed only if no unknown column is left, as it might hold times.
    known: Roles = {role: found[role] for role in ("level", "trace") if role in found}
    unknown = [cell for place, cell in _free_columns(cells, given | known).items() if cell]
    if has_frame_time and "level" in known and ("level" in given or not unknown):
        return known if given.keys() <= known.keys() else None
    return None


def signal_roles(cells: Sequence[str], chosen: ColumnPairs) -> Roles | None:
    """The columns that make a raw trace: `signal`, and any `time` and `trace`.

    >>> signal_roles(["t (s)", "mol1_signal", "mol2_signal", "laser"], ())
    {'time': (0,), 'signal': (1, 2)}
    """
    given = _given_roles(cells, chosen)
    if given is None or not given.keys() <= {"signal", "time", "trace"}:
        return None
    free = _free_columns(cells, given)
    signals = given.get("signal") or tuple(n for n, cell in free.items() if _is_signal(cell))
    if not signals:
        return None
    others = {place: cell for place, cell in free.items() if place not in signals}
    found = _roles_by_name(_without_numbering(others)) | given | {"signal": signals}
    roles: Roles = {role: found[role] for role in ("time", "signal", "trace") if role in found}
    return _checked(roles, cells)


def _given_roles(cells: Sequence[str], chosen: ColumnPairs) -> Roles | None:
    """The places of the columns that the user chose, or None if one of them is not there."""
    given: Roles = {}
    for role, column in chosen:
        if not (places := find_column(column, cells)):
            return None
        given[role] = given.get(role, ()) + places
    return given


def _free_columns(cells: Sequence[str], roles: Roles) -> dict[int, str]:
    """The names of the columns that have no role yet, by their place."""
    taken = {place for places in roles.values() for place in places}
    free = {place: cell for place, cell in enumerate(cells) if place not in taken}
    for place, cell in free.items():  # pandas and R save a second column `state` as `state.1`
        if (original := re.sub(r"\.\d+$", "", cell)) != cell and original in cells:
            free[place] = original
    return free


def _choose_layout(found: Roles, required: set[str]) -> Roles | None:
    """The best set of the `found` roles that makes a record, and has all the `required` ones."""
    for needed, optional in _LAYOUTS.items():
        if "from" in found and "level" in needed and "to" not in required:
            optional = tuple(role for role in optional if role != "to")  # from and to may be times
        roles = (*needed, *optional, "trace")
        if found.keys() >= set(needed) and required <= set(roles):
            return {role: found[role] for role in roles if role in found}
    return None


def find_column(column: str, cells: Sequence[str]) -> tuple[int, ...]:
    """The places of the column, or of the range of columns, that the user names or numbers."""
    if match := COLUMN_NUMBERS.fullmatch(column):
        first = int(match[1])
        last = int(match[3] or len(cells)) if match[2] else first
        return tuple(range(first - 1, last)) if first > 0 and last <= len(cells) else ()
    name = split_unit(column)[0]
    for fits in (
        lambda cell: cell == column,
        lambda cell: name and split_unit(cell)[0] == name,
        lambda cell: usual_role(cell) == column,  # `level` also finds a column `state`
    ):
        if places := tuple(place for place, cell in enumerate(cells) if fits(cell)):
            return places
    return ()


def units_of(roles: Roles, cells: Sequence[str]) -> dict[str, str]:
    """The unit of each column of times that states one."""
    units = {}
    for role in [role for role in roles if role in TIMES]:
        stated = sorted({split_unit(cells[place])[1] for place in roles[role]} - {""})
        if len(stated) > 1:
            cause = f"the columns of `{role}` are in {' and '.join(stated)}; save them in one unit"
            raise InputError(cause)
        if stated:
            units[role] = stated[0]
    return units


def _roles_by_name(cells: dict[int, str]) -> Roles:
    """The columns with the best name for each role. Every column that names traces counts."""
    found: Roles = {}
    for place, cell in cells.items():
        if role := usual_role(cell):
            found[role] = (*found.get(role, ()), place)
    for role in found.keys() - {"trace"}:
        rank = {place: _NAMES[role].index(split_unit(cells[place])[0]) for place in found[role]}
        found[role] = tuple(place for place in rank if rank[place] == min(rank.values()))
    return found


def _repeated_role(roles: Roles) -> str | None:
    """The first role that has too many columns, or None.

    Each column of levels, or of signals, is a molecule. They share one column `time`, or each has
    its own times.
    """
    observed = "signal" if "signal" in roles else "level"
    molecules = len(roles.get(observed, (0,)))
    for role in [role for role in roles if role not in (observed, "trace")]:
        if (count := len(roles[role])) != molecules and (role, count) != ("time", 1):
            return role if count > molecules else observed
    return None


def _checked(roles: Roles, cells: Sequence[str]) -> Roles:
    """Return the roles, but refuse a repeated role or column, or a misspelt `segment`."""
    if role := _repeated_role(roles):
        first, second = (f"{place + 1} ({quoted(cells[place])})" for place in roles[role][:2])
        raise InputError(
            f"two columns hold the `{role}`, {first} and {second}; choose one, as with "
            f"--columns {role}={roles[role][0] + 1}"
        )
    used = [place for places in roles.values() for place in places]
    if len(set(used)) < len(used):
        raise InputError("--columns gives one column twice")
    for name in () if "trace" in roles else (split_unit(cell)[0] for cell in cells):
        # A misspelt `segment` would be ignored, and the molecules would be joined with no warning.
        if get_close_matches(name, ["segment"], cutoff=_ONE_TYPO):
            cause = "looks like 'segment'; correct it, or name it otherwise"
            raise InputError(f"the column {quoted(name)} {cause}")
    return roles


def _without_numbering(cells: dict[int, str]) -> dict[int, str]:
    """The cells, with the usual name in place of such names as `dwell2`, `mol3_state` or `mol4`.

    >>> _without_numbering({0: "t", 1: "mol1_state", 2: "State B"})
    {0: 't', 1: 'state', 2: 'state'}
    """
    names = dict(cells)
    stems: dict[int, str | None] = {}  # each unknown column's name minus its number, or None
    for place, cell in cells.items():
        if cell and not usual_role(cell):
            stem = _stem(cell)
            if stem not in _NAMES["trace"] and usual_role(_core(stem)) in ("level", *TIMES):
                names[place] = _core(stem)
            else:
                stems[place] = stem if _SERIAL.search(cell) else None
    if "level" in (found := _roles_by_name(names)):
        return names
    molecules = [place for place, stem in stems.items() if stem in _NAMES["trace"]]
    kinds = set(stems.values())
    is_one_series = len(stems) > 1 and len(kinds) == 1 and None not in kinds
    # Bare numbers name columns only beside a column `time`. Otherwise they are a row of data.
    if is_one_series and ("" not in kinds or "time" in found):
        molecules = list(stems)
    return names | dict.fromkeys(molecules, "level")


def _stem(cell: str) -> str:
    """A column's name without its unit, and without the number or letter of its molecule."""
    return split_unit(_SERIAL.sub("", cell))[0]


def _core(stem: str) -> str:
    """A column's name without qualifiers such as `mol` or `label`: `molstate` gives `state`."""
    return re.sub(f"^{_QUALIFIER}+(?=.)|(?<=.)({_QUALIFIER}|{_NUMBERING})+$", "", stem)


def _is_signal(cell: str) -> bool:
    """Whether a column is called `signal`, perhaps with its molecule, as in `mol3_signal`."""
    return _core(_stem(cell)) == "signal"


def name_different_molecules(cells: Sequence[str]) -> bool:
    """Whether each column names its own molecule, as `mol2` and `cell_B_state` do."""
    serials = [match[1] for match in map(_MOLECULE.search, cells) if match]
    return len(set(serials)) == len(cells)


def names_levels(cell: str) -> bool:
    """Whether a column's name says that it holds levels: true for `mol1_state`, not `mol1`."""
    return "level" in (usual_role(cell), usual_role(_core(_stem(cell))))


def may_name_molecules(cell: str) -> bool:
    """Whether a column has a name that often stands for the molecule, but not always."""
    nouns = "run|sample|channel|dot|qd|motor|pair|record|series|experiment"
    return bool(re.fullmatch(f"id|nr|no|({nouns}){_NUMBERING}?", split_unit(cell)[0]))


def typed_columns(roles: Roles, cells: Sequence[str]) -> ColumnPairs:
    """What a user would type for `--columns` to give the columns these roles."""
    pairs = []
    for role, places in roles.items():
        if len(places) > 2 and places[-1] - places[0] == len(places) - 1:
            pairs.append((role, f"{places[0] + 1}-{places[-1] + 1}"))
            continue
        for place in places:
            name = cells[place]
            is_word = re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and cells.count(name) == 1
            pairs.append((role, name if is_word else str(place + 1)))
    return tuple(pairs)
