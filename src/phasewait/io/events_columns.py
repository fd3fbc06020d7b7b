"""Which column plays which role: by its usual name, or as the user says with `--columns`."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher

from phasewait.errors import InputError
from phasewait.io.events_rows import TIMES
from phasewait.io.text import quoted, suggestion

Roles = dict[str, tuple[int, ...]]  # the columns of each role, counted from 0
Chosen = tuple[tuple[str, str], ...]  # the user's pairs of a role and a column's name or number
ColumnChoice = str | Mapping[str, str | int | Sequence[str | int]]

SECONDS = {"h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
FRAMES = "frames"

# The usual names of each role, best first: Clampfit has a `State` beside its `Level`.
_USUAL_NAMES = {
    "time": "time, times, t, event time, timestamp, frame, frame number, frame index, sample",
    "transition": "transition, transitions",
    "from": "from, from state, from level, state before, state before transition, initial state",
    "to": "to, to state, to level, next state, state after, state after transition, final state",
    "level": "level, class, state, levels, states, state id, state index, idealized, idealised, "
    "idealization, viterbi, viterbi path, amplitude",
    "start": "start, start time, event start time, event start, event st, t start, time start, "
    "begin, onset",
    "end": "end, end time, event end time, event end, stop, stop time, t end, t stop, time end",
    "dwell": "dwell, dwell time, duration, t dwell, dwells, dwell times, frames, n frames",
    "step": "step, steps, step size, direction",
    "position": "position",
    "segment": "segment, segments, trace, sweep, episode, molecule, mol, particle, trajectory, "
    "traj, track, spot, roi, cell, patch, trial, run, replicate, movie, file",
}
NAMES = {role: names.replace(" ", "").split(",") for role, names in _USUAL_NAMES.items()}
_IN_FRAMES = ("frame", "framenumber", "frameindex", "sample", "frames", "nframes")

# The roles that make a record, best first, each with the roles that it can use besides.
_LAYOUTS = {
    ("time", "transition"): (),
    ("time", "from", "to"): (),
    ("level", "start", "end"): ("dwell", "to"),
    ("level", "start", "dwell"): ("to",),
    ("level", "time", "dwell"): ("to",),
    ("level", "end", "dwell"): ("to",),
    ("level", "start"): (),
    ("level", "dwell"): ("to",),
    ("level", "time", "end"): ("to",),
    ("level", "time"): (),
    ("from", "to", "dwell"): ("start",),
    ("time", "step"): (),
    ("time", "position"): (),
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
_NUMBERS = re.compile(r"([0-9]{1,6})(-([0-9]{1,6})?)?")  # 3, 2-5 or 2-


def parse_choice(choice: ColumnChoice | None) -> Chosen:
    """The pairs in `level=Zustand,dwell=3`, or in a mapping. A role may go by any usual name.

    >>> parse_choice("state=Zustand, dwell=3")
    (('level', 'Zustand'), ('dwell', '3'))
    """
    if isinstance(choice, Mapping):
        lists = {role: v if isinstance(v, list | tuple) else [v] for role, v in choice.items()}
        pairs = [[str(role), str(column)] for role, values in lists.items() for column in values]
    else:
        items = re.split(r",(?=[^,=]*=)", str(choice)) if choice else []
        pairs = [item.split("=", 1) for item in items]
    chosen = []
    for pair in pairs:
        if len(pair) != 2 or not pair[1].strip():
            raise InputError(f"--columns takes ROLE=COLUMN,…, but got {quoted('='.join(pair))}")
        if not (role := usual_role(pair[0])):
            hint = suggestion(pair[0], NAMES)
            raise InputError(f"--columns knows no role {quoted(pair[0])}{hint}")
        chosen.append((role, pair[1].strip()))
    return tuple(chosen)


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
    name = split_unit(cell)[0]
    if re.sub(r"(id|number|num|no|nr|index|idx|name)$", "", name) in NAMES["segment"]:
        return "segment"
    return next((role for role, names in NAMES.items() if name in names), None)


def assign_roles(cells: Sequence[str], chosen: Chosen, has_frame_time: bool) -> Roles | None:
    """The columns that make a record, if `cells` is a header that has them."""
    given: Roles = {}
    for role, column in chosen:
        if not (places := find_column(column, cells)):
            return None
        given[role] = given.get(role, ()) + places
    taken = {place for places in given.values() for place in places}
    free = {place: cell for place, cell in enumerate(cells) if place not in taken}
    # Amplitudes and frame numbers serve only where nothing better makes a record.
    better = {
        place: cell
        for place, cell in free.items()
        if not re.search(r"^amplitude|(frames?|samples?)(\W?number|\W?index)?$", cell.casefold())
    }
    for usable in (better, free):
        found = _by_name(usable) | given
        if roles := choose_layout(found, set(given)):
            return _checked(roles, cells)
    if "level" not in found and (molecules := _numbered_alike(free, found)):
        found["level"] = molecules
        if "time" in found:
            roles = {role: found[role] for role in ("level", "time", "segment") if role in found}
            return _checked(roles, cells)
    # With no column of times, a row is a frame. No column that might hold times may be left over.
    known: Roles = {role: found[role] for role in ("level", "segment") if role in found}
    taken.update(*known.values())
    unknown = [cell for place, cell in free.items() if cell and place not in taken]
    if has_frame_time and "level" in known and ("level" in given or not unknown):
        return known if given.keys() <= known.keys() else None
    return None


def choose_layout(found: Roles, required: set[str]) -> Roles | None:
    """The best set of the `found` roles that makes a record, and has all the `required` ones."""
    for needed, optional in _LAYOUTS.items():
        if "from" in found and "level" in needed and "to" not in required:
            optional = tuple(role for role in optional if role != "to")  # they may be times
        roles = (*needed, *optional, "segment")
        if found.keys() >= set(needed) and required <= set(roles):
            return {role: found[role] for role in roles if role in found}
    return None


def find_column(column: str, cells: Sequence[str]) -> tuple[int, ...]:
    """The places of the column, or of the range of columns, that the user names or numbers."""
    if match := _NUMBERS.fullmatch(column):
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
    units = {role: split_unit(cells[roles[role][0]])[1] for role in roles if role in TIMES}
    return {role: unit for role, unit in units.items() if unit}


def _by_name(cells: dict[int, str]) -> Roles:
    """The columns with the best name for each role. Every column that names traces counts."""
    found: Roles = {}
    for place, cell in cells.items():
        if role := usual_role(cell):
            found[role] = (*found.get(role, ()), place)
    for role in found.keys() - {"segment"}:
        rank = {place: NAMES[role].index(split_unit(cells[place])[0]) for place in found[role]}
        found[role] = tuple(place for place in rank if rank[place] == min(rank.values()))
        if len(found[role]) > 1:
            found[role] = (-1, found[role][0])  # refused in `_checked`, if the role is used
    return found


def _checked(roles: Roles, cells: Sequence[str]) -> Roles:
    for role, places in roles.items():
        if places[0] < 0:
            name = quoted(split_unit(cells[places[1]])[0])
            raise InputError(f"two columns are named {name}; choose with --columns {role}=NUMBER")
        if len(places) > 1 and role not in ("level", "segment"):
            raise InputError(f"--columns gives several columns for `{role}`; choose one")
    used = sum(roles.values(), ())
    if len(set(used)) < len(used):
        raise InputError("--columns gives one column twice")
    for name in () if "segment" in roles else (split_unit(cell)[0] for cell in cells):
        # Left out as an extra column, a misspelt `segment` would join stretches without a word.
        if SequenceMatcher(None, name[:100], "segment").ratio() > 0.85:
            cause = "looks like 'segment'; correct it, or name it otherwise"
            raise InputError(f"the column {quoted(name)} {cause}")
    return roles


def _numbered_alike(cells: dict[int, str], found: Roles) -> tuple[int, ...]:
    """The columns of a table with a column a molecule: `mol1`, `mol2`; `state A`, `state B`."""
    stems = {}
    for place, cell in cells.items():
        if cell and not usual_role(cell):
            match = re.fullmatch(r"(\D*)\d[\d\W_]*|(.{3,}?)[\W_]?[A-Za-z]", _UNIT.sub("", cell))
            stems[place] = split_unit(match[1] or match[2] or "")[0] if match else None
    for role in ("level", "segment"):
        if places := tuple(place for place, stem in stems.items() if stem in NAMES[role]):
            return places
    kinds = set(stems.values())
    # Bare numbers name columns only beside a column `time`. Otherwise they are a row of data.
    alike = len(kinds) == 1 and None not in kinds and ("" not in kinds or "time" in found)
    return tuple(stems) if alike and len(stems) > 1 else ()
