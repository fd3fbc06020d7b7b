"""One unit of time, and one of the signal, for all columns and all files of a record."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phasewait.records.read.clock.rounding import are_whole
from phasewait.records.read.columns.roles import FRAMES, SECONDS, split_unit
from phasewait.records.read.evidence import ENOUGH
from phasewait.records.read.log import Log
from phasewait.records.read.rows import TIMES, Rows, join_rows
from phasewait.records.read.table import Header
from phasewait.records.sampling import OFF_LATTICE
from phasewait.support.errors import InputError
from phasewait.support.text import quoted

_SI_UNIT = re.compile("[fpnuµμmk]?[AVSsNm]")  # matches units such as pA, but no molecule's name
_SAME_FRAME = 1e-6  # frame times that differ by less than this share were only rounded


def with_convertible_units(header: Header, has_frame_time: bool) -> Header:
    """Refuse units of time that cannot be converted, unless a spare `dwell` can be dropped."""
    units = {role: u for role, u in header.units.items() if not (has_frame_time and u == FRAMES)}
    first = next(iter(units.values()), None)
    for role, unit in units.items():
        if unit == first or {unit, first} <= SECONDS.keys():
            continue
        is_spare = {"start", "end"} <= header.roles.keys() or "level" not in header.roles
        if role == "dwell" and is_spare:
            roles = {key: places for key, places in header.roles.items() if key != role}
            return replace(header, roles=roles, units={r: u for r, u in units.items() if r != role})
        raise InputError(_unit_mismatch_text(first, unit), line=header.line)
    return header


def check_signal_units(tables: Sequence[Rows]) -> None:
    """Refuse signals that state different units, since one set of means must fit them all."""
    stated = {split_unit(name)[1] for rows in tables for name in rows.signal_names}
    units = sorted({re.sub("^[uμ]", "µ", unit) for unit in stated if _SI_UNIT.fullmatch(unit)})
    if len(units) > 1:
        raise InputError(f"the signals are in {' and '.join(units)}; use only those of one unit")


def settle_unit(rows: Rows, frame_time: float | None, log: Log) -> float:
    """Bring all columns to one unit. Returns the factor that turns it into the record's unit.

    Frames are multiplied by `frame_time` only at the end, since whole numbers show gaps exactly.
    """
    if frame_time and FRAMES in rows.units.values() and set(rows.units.values()) != {FRAMES}:
        for role in [role for role, unit in rows.units.items() if unit == FRAMES]:
            rows[role] = rows[role] * frame_time
            del rows.units[role]
    for role, unit in list(rows.units.items()):
        if unit != rows.unit:
            rows[role] = rows[role] * _unit_factor(unit, rows.unit)
    rows.units = {"time": rows.unit} if rows.unit else {}
    if not (roles := [role for role in TIMES if role in rows]):  # the rows themselves are frames
        factor = frame_time or rows.frame_time
        if not factor:
            what = "is a raw trace, for `fit`, but " if "signal" in rows else ""
            raise InputError(f"{what}has no times; give the length of a frame with --frame-time")
        rows.frame_time = 1.0
        return factor
    are_counts = all(are_whole(rows[role]) for role in roles)
    if frame_time is None:
        if rows.unit == FRAMES and are_counts:
            rows.frame_time = 1.0
        return 1.0
    if _are_multiplied_already(rows, roles, are_counts, frame_time, log):
        rows.frame_time = frame_time
        return 1.0
    if not are_counts:
        log.warn("the times are no whole numbers of frames, but are multiplied by --frame-time")
    rows.units, rows.frame_time = {}, 1.0
    return frame_time


def apply_frame_time(rows: Rows, factor: float, log: Log) -> None:
    """Multiply all times by the factor that `settle_unit` gave."""
    rows.limit_resolution(rows.frame_time or 0.0)
    if factor == 1:
        return
    if round(rows.resolution) > 1:
        log.warn(
            f"all times are multiples of {rows.resolution:g} frames. If they are in a unit of "
            "time, and not counted in frames, leave out --frame-time"
        )
    rows.scale(factor)


def _are_multiplied_already(
    rows: Rows, roles: list[str], are_counts: bool, frame_time: float, log: Log
) -> bool:
    """Whether the columns hold times, although --frame-time suggests numbers of frames."""
    if rows.unit == FRAMES:
        return False
    lengths = [rows[r] if r == "dwell" else np.diff(rows[r])[rows.same_trace()] for r in roles]
    if are_counts and rows.unit not in SECONDS:
        # Any whole number is a multiple of a frame of 0.1, and a few rows may fit by chance.
        is_conclusive = frame_time > 1 and len(rows) >= ENOUGH
        are_multiples = is_conclusive and all(are_whole(own / frame_time) for own in lengths)
    else:
        are_multiples = all(are_whole(own / frame_time, OFF_LATTICE) for own in lengths)
    if rows.unit in SECONDS and not are_multiples:
        raise InputError(
            f"the times are in {rows.unit}, and are no multiples of --frame-time "
            f"{frame_time:g}. That option is for times that are counted in frames"
        )
    if are_multiples and are_counts and rows.unit not in SECONDS:
        log.guess("The times are multiples of --frame-time, and are not multiplied by it again")
    return are_multiples


def share_unit(groups: Sequence[Rows], log: Log) -> Rows:
    """Join groups of files, in the unit of the first that states one."""
    unit = next((rows.unit for rows in groups if rows.unit), None)
    for rows in groups:
        if rows.unit is None and unit:
            log.warn(f"some files state no unit of time, and are taken to be in {unit}")
        elif rows.unit != unit:
            rows.scale(_unit_factor(rows.unit, unit))
        rows.units = {"time": unit} if unit else {}
    joined = join_rows(groups)
    frames = [rows.frame_time or 0.0 for rows in groups]
    if np.ptp(frames) > _SAME_FRAME * max(frames):
        log.warn("the files differ in their frame time, or only some of them are in frames")
        joined.frame_time = None
    return joined


def _unit_factor(unit: str | None, target: str | None) -> float:
    """The factor that converts a time in `unit` into a time in the unit `target`."""
    if unit not in SECONDS or target not in SECONDS:
        raise InputError(_unit_mismatch_text(target, unit))
    return SECONDS[unit] / SECONDS[target]


def _unit_mismatch_text(first: str | None, second: str | None) -> str:
    hint = "; give the length of a frame with --frame-time" if FRAMES in (first, second) else ""
    return f"the units {quoted(first)} and {quoted(second)} cannot be converted{hint}"
