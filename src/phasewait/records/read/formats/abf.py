"""Axon's binary `.abf` file, which pCLAMP writes, read through Neo."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from phasewait.records.read.clock.rounding import tidy
from phasewait.records.read.columns.roles import ColumnPairs, find_column
from phasewait.records.read.log import Log
from phasewait.records.read.options import Options
from phasewait.records.read.rows import NoRows, Rows, check_size
from phasewait.support.arrays import Floats
from phasewait.support.errors import InputError
from phasewait.support.text import listed, quoted

_GAP_FREE = 3  # this value of the header's `nOperationMode` marks a recording without sweeps
# Neo logs how it mends a header, in terms that mean nothing to the user. It raises an exception for
# a real fault.
_SILENT = logging.Logger("neo", logging.CRITICAL)


def is_abf(start: bytes) -> bool:
    return start.startswith((b"ABF ", b"ABF2"))


def read_abf(path: Path, options: Options, log: Log) -> Rows:
    """Each sweep of each chosen channel is a trace, in the channel's unit and with times in s.

    Messages give a sample's number as its line. `offset` is each sweep's start, in frames.
    """
    from neo.rawio import AxonRawIO

    try:
        with np.errstate(all="raise"):
            file = AxonRawIO(str(path))
            file.logger = _SILENT
            file.parse_header()
            frame_time = tidy(1 / float(file.get_signal_sampling_rate(0)))
            names = [f"{c['name']} ({c['units']})" for c in file.header["signal_channels"]]
            channels = _channels(names, options.columns)
            sweeps = range(file.segment_count(0))
            check_size(len(channels) * sum(file.get_signal_size(0, n, 0) for n in sweeps))
            signals = [_samples(file, sweep, channel) for channel in channels for sweep in sweeps]
            starts = [file.get_signal_t_start(0, sweep, 0) for sweep in sweeps] * len(channels)
            if len(sweeps) == 1 and (count := _unlisted_sweeps(path)) > 1:
                if count > len(signals[0]):
                    raise ValueError("it has more sweeps than samples")
                signals = [sweep for signal in signals for sweep in np.split(signal, count)]
                starts = [n * len(signals[0]) * frame_time for n in range(count)] * len(channels)
                log.guess("The file has no times for its sweeps, so they are taken to adjoin")
            if not (frame_time > 0 and np.isfinite(starts).all()):
                raise ValueError("its clock makes no sense")
    except InputError:
        raise
    except Exception as error:  # Neo passes on whatever a damaged header causes
        raise InputError(f"is an ABF file that is damaged or cut short ({error})") from None
    if options.frame_time not in (None, frame_time):
        raise InputError(f"states that a frame lasts {frame_time:g} s; leave out --frame-time")
    sizes = [len(signal) for signal in signals]
    if not sum(sizes):
        raise NoRows("holds no samples")
    columns = {
        "signal": np.nan_to_num(np.concatenate(signals), False, np.nan, np.nan, np.nan),
        "trace": np.arange(len(sizes), dtype=np.int32).repeat(sizes),
        "offset": np.repeat(starts, sizes) / frame_time,
        "place": log.places(np.arange(1, sum(sizes) + 1)),
    }
    return Rows(columns, {"time": "s"}, frame_time, signal_names=tuple(names[n] for n in channels))


def _unlisted_sweeps(path: Path) -> int:
    """How many sweeps of equal length the header counts, in a file that has no list of them.

    That list is the "synch array". Without it, Neo takes all samples for one sweep.
    """
    from neo.rawio.axonrawio import parse_axon_soup

    header = parse_axon_soup(str(path))
    mode = header.get("protocol", header)["nOperationMode"]
    return 1 if mode == _GAP_FREE else int(header["lActualEpisodes"])


def _channels(names: list[str], chosen: ColumnPairs) -> list[int]:
    """The indices of the channels that the user chose. A file's only channel needs no choice."""
    if not chosen and len(names) == 1:
        return [0]
    places = [find_column(column, names) if role == "signal" else () for role, column in chosen]
    if not places or not all(places):
        raise InputError(
            f"has the channels {listed([quoted(name) for name in names])}. Choose the signal by "
            "its name or its number, as with --columns signal=1"
        )
    return sorted(set().union(*places))


def _samples(file: Any, sweep: int, channel: int) -> Floats:
    """The samples of one sweep of one channel, in the channel's unit; (sample,)."""
    where = {"stream_index": 0, "channel_indexes": [channel]}
    counts = file.get_analogsignal_chunk(block_index=0, seg_index=sweep, **where)
    return file.rescale_signal_raw_to_float(counts, "float64", **where).ravel()
