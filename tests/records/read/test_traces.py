"""Files of raw traces: tables, NumPy arrays and Axon's ABF."""

import gzip
import re
import shlex
import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from phasewait.records.read.reader import read_events, read_recording, read_traces
from phasewait.records.record import Record
from phasewait.records.traces import Traces, make_traces
from phasewait.records.write import write_traces
from phasewait.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """Saves each text as a file of its own. A space stands for a line break, and ~ for a space."""
    folder = tmp_path_factory.mktemp("traces")

    def save(*texts):
        paths = [folder / f"{number}.txt" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text.replace(" ", "\n").replace("~", " "), encoding="utf-8")
        return paths

    return save


def story(traces):
    """Each segment as `start: samples`; `|` parts molecules, and `/` marks a gap."""
    segments = zip(traces.follows_gap, traces.starts, traces.each_segment(), strict=True)
    return " ".join(
        f"{'/' if is_gap else '|'} {start:g}: " + " ".join(f"{sample:g}" for sample in samples)
        for is_gap, start, samples in segments
    )[2:]


def suggested(message):
    return shlex.split(re.findall(r"--columns (\S+)", str(message))[-1])[0]


ONE, TWO, GAP = "0: 1 2 3", "0: 1 2 3 | 0: 4 5", "0: 1 2 3 / 2: 5 6"
HALF = {"frame_time": 0.5}
FORMS = {
    "plain": ("time,signal 0,1 0.5,2 1,3", {}, ONE),
    "a late start": ("time,signal 7,1 7.5,2", {}, "7: 1 2"),
    "title and units": ("Signal~of~patch~3 t\tSignal s\tpA 0\t1 0,5\t2 1\t3", {}, ONE),
    "no times": ("signal 1 2 3", HALF, ONE),
    "no header": ("1 2 3", HALF | {"columns": "signal=1"}, ONE),
    "frames": ("frame,signal 0,1 1,2 2,3", HALF, ONE),
    "times and their frame": ("time,signal 0,1 0.5,2 1,3", HALF, ONE),
    "a stated frame": ("#~frame_time~=~0.5 signal 1 2 3", {}, ONE),
    "another name": (
        "%t~(s)\tIdd~(a.u.)\tFRET~E 0.0\t+5e+03\t+1.0 0.5\t+4e+03\t+2.0 1.0\t+3e+03\t+3.0",
        {"columns": "signal=FRET E"},
        ONE,
    ),
    "beside its levels": ("time,signal,state 0,1,a 0.5,2,a 1,3,b", {}, ONE),
    "molecules": ("mol,time,signal a,0,1 b,0,4 a,.5,2 b,.5,5 a,1,3", {}, TWO),
    "molecules without times": ("sweep,signal 1,1 1,2 1,3 2,4 2,5", HALF, TWO),
    "wide, by molecule": ("time,mol1,mol2 0,1,4 .5,2,5 1,3,", {}, TWO),
    "wide, each with its times": (
        "t1,mol1_signal,t2,mol2_signal 0,1,0,4 .5,2,.5,5 1,3,,",
        {},
        TWO,
    ),
    "wide, by number": ("0,1,4 .5,2,5 1,3,", {"columns": "time=1,signal=2-"}, TWO),
    "files joined by cat": ("time,signal 0,1 .5,2 1,3 time,signal 0,4 .5,5", {}, TWO),
    "a clock that jumps back": ("t,signal 0,1 .5,2 1,3 0,4 .5,5", {"restart_clock": True}, TWO),
    "sweeps": ("sweep,t,signal 1,1,1 1,1.5,2 1,2,3 2,9,4 2,9.5,5", {"restart_clock": True}, TWO),
    "NaN": ("time,signal 0,1 .5,2 1,3 1.5,NaN 2,5 2.5,6", {}, GAP),
    "infinity": ("time,signal 0,1 .5,2 1,3 1.5,-Inf 2,5 2.5,6", {}, GAP),
    "a dropped frame": ("time,signal 0,1 .5,2 1,3 2,5 2.5,6", {}, GAP),
    "an empty row": ("signal 1 2 3  5 6", HALF, GAP),
    "a first sample that is missing": ("signal NaN 2 3", HALF, "0.5: 2 3"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables(save, form):
    text, options, expected = FORMS[form]
    traces = read_traces(save(text), **options)
    assert (story(traces), traces.frame_time, traces.notes) == (expected, 0.5, ())


def test_several_files_in_several_units(save):
    traces = read_traces(save("t~(s),signal 0,1 .5,2 1,3", "t~(ms),signal 0,4 500,5"))
    assert (story(traces), traces.frame_time, traces.time_unit) == (TWO, 0.5, "s")


@pytest.mark.parametrize("style", [".5f", ".5g"])
def test_a_tiny_signal_on_a_rounded_clock(tmp_path, style):
    frame, samples = 0.02008982, np.random.default_rng(0).normal(1.8e-10, 1e-12, 60_000)
    rows = "".join(f"{n * frame:{style}},{y!r}\n" for n, y in enumerate(samples.tolist()))
    (tmp_path / "dot.csv.gz").write_bytes(gzip.compress(f"time (s),signal\n{rows}".encode(), 1))
    traces = read_traces(tmp_path / "dot.csv.gz")
    assert_array_equal(traces.samples, samples)
    assert (len(traces.starts), traces.notes) == (1, ())
    assert traces.frame_time == pytest.approx(frame, rel=1e-8 if style == ".5f" else 1e-4)


def test_traces_whose_clocks_differ_a_little_get_a_warning(save):
    rows = (f"{m},{n * (1 + m / 50):.2f},{n}" for m in (0, 1) for n in range(500))
    assert "drift by up to 5" in read_traces(save(" ".join(["mol,t,signal", *rows]))).notes[0]


@pytest.mark.parametrize(
    ("texts", "options", "cause"),
    [
        (["signal 1 2"], {}, "--frame-time"),
        (["time,signal 0,1 1,x"], {}, "line 3: the signal 'x' is not a finite number"),
        (["time,signal 0,1 ,2 2,3"], {}, "line 3: the time is missing"),
        (["time,signal 0,1 1,2 1,3"], {}, "line 4: the sample has the time of the one above"),
        (["time,signal 0,1 1,2 0,3"], {}, "line 4: .*--restart-clock"),
        (["time,signal 0,1 1,2 1.1,3 4.7,2 9.9,1 10.3,2"], {}, "equally spaced"),
        (["time,signal 0,NaN 1,NaN"], {}, "no sample that is a number"),
        (["time,signal"], {}, "no samples"),
        (["t~(s),signal 0,1 1,2"], HALF, "2 frames apart"),
        (["t~(s),signal 0,1 1,2", "t~(ms),signal 0,1 1,2"], {}, "differ in their frame time"),
        (
            [" ".join(["t,signal", *(f"{n * step},1" for n in range(20))]) for step in (1, 2)],
            {},
            "differ in their frame time",
        ),
        (["t,signal~(pA) 0,1 1,2", "t,signal~(nA) 0,1 1,2"], {}, "signals are in nA and pA"),
        (["t,signal1~(pA),signal2~[mV] 0,1,1 1,2,2"], {}, "signals are in mV and pA"),
        (["time,level 0,a 1,b"], {}, "no column is called `signal`"),
        (["time,signal 0,1 1,2"], {"columns": "signal=current"}, "no column 'current'"),
    ],
)
def test_refusals(save, texts, options, cause):
    with pytest.raises(InputError, match=cause):
        read_traces(save(*texts), **options)


@pytest.mark.parametrize("read", [read_traces, read_events])
def test_a_refusal_lists_the_columns_and_picks_none(save, read):
    paths = save("Zeit,Strom,Spannung 0,1,5 0.5,2,6 1,3,7")
    with pytest.raises(InputError, match=r"1 'Zeit', 2 'Strom', 3 'Spannung'.*`signal`") as refusal:
        read(paths)
    assert "signal=" not in str(refusal.value)


@pytest.mark.parametrize(
    "header",
    ["Cy3,Cy5", "ch1,ch2", "I_D,I_A", "signal1,signal2", "signal~(A),signal~(B)", "mol1_D,mol1_A"],
)
def test_columns_that_may_be_channels_of_one_molecule_get_a_warning(save, header):
    paths = save(f"time,{header} 0,1,4 .5,2,5 1,3,")
    traces = read_traces(paths)
    (note,) = traces.notes
    assert story(traces) == TWO
    assert all(repr(name) in note for name in header.replace("~", " ").split(","))
    chosen = read_traces(paths, columns=suggested(note))
    assert (story(chosen), chosen.notes) == (ONE, ())


def test_a_signal_beside_its_levels_is_read_as_what_is_wanted(save):
    both = save("time,signal,state 0,1,a 0.5,2,a 1,3,b")
    assert read_events(both).names == read_recording(both).names == ("a→b", "b→a")
    assert isinstance(read_recording(both, prefer_signal=True), Traces)
    titled = save("#~signal~idealised level~dwell 0~1.5 1~2")
    assert isinstance(read_recording(titled, prefer_signal=True), Record)
    assert isinstance(read_recording(save("time,signal 0,1 1,2")), Traces)
    with pytest.raises(InputError, match=r"0\.txt: this is a raw trace(.|\n)*signal:"):
        read_events(save("time,signal 0,1 1,2"))
    with pytest.raises(InputError, match="cannot make one record"):
        read_recording(save("time,signal 0,1 1,2", "level,dwell a,1 b,2"))


@pytest.mark.parametrize(("frame", "start"), [(0.1, 0), (1 / 30, 0), (2e-5, 1e4)])
def test_written_traces_read_back(tmp_path, frame, start):
    rng = np.random.default_rng(1)
    samples = np.where(rng.random(3000) < 0.1, np.nan, rng.normal(0, 1e-10, 3000))
    made = make_traces(samples, frame, np.arange(3000) // 1000)
    made = replace(made, starts=made.starts + start, time_unit="s")
    write_traces(made, tmp_path / "raw.csv")
    again = read_traces(tmp_path / "raw.csv")
    assert (again.frame_time, again.time_unit, again.notes) == (frame, "s", ())
    for name in ("samples", "lengths", "molecules"):
        assert_array_equal(getattr(again, name), getattr(made, name))
    assert_allclose(again.starts, made.starts, rtol=1e-14)


def test_a_plain_trace_is_written_as_a_plain_table(tmp_path):
    write_traces(make_traces([1, 2, 3, 4], 0.1), tmp_path / "raw.csv")
    assert (tmp_path / "raw.csv").read_text() == "time,signal\n0.0,1.0\n0.1,2.0\n0.2,3.0\n0.3,4.0\n"


PADDED = np.array([[1, 2, 3], [4, 5, np.nan]])
FIELDS = [("molecule", "U1"), ("time", float), ("signal", "f4")]


@pytest.mark.parametrize(
    ("array", "options", "expected"),
    [
        (np.array([1, 2, 3], ">i2"), HALF, ONE),
        (np.array([[1, 2, 3]]), HALF, ONE),
        (np.array([1, 2, 3, np.inf, 5, 6]), HALF, GAP),
        (PADDED, HALF | {"columns": "signal=rows"}, TWO),
        (PADDED.T, HALF | {"columns": "signal=1-"}, TWO),
        (np.array([[0, 1], [0.5, 2], [1, 3]]), {"columns": "time=1,signal=2"}, ONE),
        (
            np.array([("y", 0, 1), ("x", 0, 4), ("y", 0.5, 2), ("x", 0.5, 5), ("y", 1, 3)], FIELDS),
            {},
            TWO,
        ),
    ],
)
def test_numpy_arrays(tmp_path, array, options, expected):
    np.save(tmp_path / "a.npy", array)
    traces = read_traces(tmp_path / "a.npy", **options)
    assert (story(traces), traces.frame_time, traces.notes) == (expected, 0.5, ())


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_numpy_arrays_that_are_refused(tmp_path):
    path, mark = tmp_path / "a.npy", tmp_path / "mark"
    for array, cause in [
        (np.array([LeavesAMark(mark)]), "never loaded"),
        (PADDED, "2 rows and 3 columns.*signal=rows"),
        (np.zeros((2, 2, 2)), "no list or table"),
        (np.array([1j, 2j]), "real numbers"),
        (np.array(["a", "b"]), "real numbers"),
        (np.zeros(0), "no samples"),
    ]:
        np.save(path, array)
        with pytest.raises(InputError, match=rf"a\.npy: .*{cause}"):
            read_traces(path, frame_time=1)
    assert not mark.exists()
    np.savez(tmp_path / "a.npz", np.zeros(3))
    with pytest.raises(InputError, match=r"a\.npz: is a NumPy archive"):
        read_traces(tmp_path / "a.npz", frame_time=1)
    np.save(path, np.zeros(100))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cannot be read as an array"):
        read_traces(path, frame_time=1)


def abf_file(counts, names, interval_us, starts_us):
    """An ABF file of version 1.8 with `counts` (sweep, sample, channel), of 0.5 pA each."""
    sweeps, samples, channels = counts.shape
    block, unused = 512, 16 - channels
    header = bytearray(13 * block)  # the list of sweeps is in its last block
    for place, form, *values in [
        (0, "4sfhi", b"ABF ", 1.83, 5, counts.size),  # 5: in episodes
        (16, "3i", sweeps, 20240301, 0),
        (40, "i", 13),  # the block of the data
        (92, "2i", 12, len(starts_us)),  # the block and the length of the list of sweeps
        (120, "hf", channels, interval_us / channels),
        (130, "f", 1.0),  # the starts are in µs
        (244, "f", 2.0**14),  # the converter's range
        (252, "i", 2**15),  # and its number of steps
        (378, "32h", *range(16), *range(channels), *[-1] * unused),
        (442, "10s" * channels, *(name.ljust(10).encode() for name in names)),
        (602, "8s" * channels, *[b"pA      ", b"mV      "][:channels]),
        *((gains, "16f", *[1.0] * 16) for gains in (730, 922, 1050)),
        *((12 * block + 8 * n, "2i", at, samples * channels) for n, at in enumerate(starts_us)),
    ]:
        struct.pack_into(f"<{form}", header, place, *values)
    return bytes(header) + counts.astype("<i2").tobytes()


def test_abf_sweeps_and_channels(tmp_path):
    path, counts = tmp_path / "patch.abf", np.arange(-12, 12).reshape(3, 4, 2)
    path.write_bytes(abf_file(counts, ["Im", "IN 1"], 30, [0, 600, 1200]))
    with pytest.raises(InputError, match=r"'Im \(pA\)', 'IN 1 \(mV\)'.*--columns signal=1"):
        read_traces(path)
    traces = read_traces(path, columns="signal=IN 1")
    assert_array_equal(traces.samples, counts[..., 1].ravel() / 2)
    assert_allclose(traces.starts, [0, 6e-4, 12e-4])
    assert (traces.frame_time, traces.time_unit, traces.lengths.tolist()) == (3e-5, "s", [4] * 3)
    assert "--restart-clock" in traces.notes[0]
    traces = read_traces(path, columns="signal=1", restart_clock=True)
    assert_array_equal(traces.samples, counts[..., 0].ravel() / 2)
    assert (traces.starts.tolist(), traces.notes) == ([0, 0, 0], ())
    with pytest.raises(InputError, match="signals are in mV and pA"):
        read_traces(path, columns="signal=1-")
    with pytest.raises(InputError, match="leave out --frame-time"):
        read_traces(path, columns="signal=1", frame_time=1)


def test_abf_sweeps_without_a_list_of_their_starts(tmp_path, caplog):
    path, counts = tmp_path / "patch.abf", np.arange(24).reshape(3, 4, 2)
    content = bytearray(abf_file(counts, ["Im", "IN 1"], 500_000, []))
    struct.pack_into("<16h", content, 410, *[0] * 16)  # an order of channels that Neo logs
    path.write_bytes(content)
    traces = read_traces(path, columns="signal=1")
    assert story(traces) == "0: 0 1 2 3 | 2: 4 5 6 7 | 4: 8 9 10 11"
    assert "taken to adjoin" in traces.describe()
    assert not caplog.records

    struct.pack_into("<h", content, 8, 3)  # without gaps, whatever the count of sweeps says
    path.write_bytes(content)
    assert read_traces(path, columns="signal=1").lengths.tolist() == [12]


def test_abf_without_gaps_and_cut_short(tmp_path):
    path, content = (
        tmp_path / "patch.abf",
        abf_file(np.arange(6).reshape(1, 6, 1), ["Im"], 100, [0]),
    )
    path.write_bytes(content)
    assert story(read_traces(path)) == "0: 0 0.5 1 1.5 2 2.5"
    with pytest.raises(InputError, match="this is a raw trace"):
        read_events(path)
    for size in (4, 300, len(content) - 2):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match=r"patch\.abf: .*damaged or cut short"):
            read_traces(path)


INSERTS = st.sampled_from(["", "1e308", "nan", *',;."~ \t#-0('])
EDITS = st.tuples(st.integers(0, 70), st.integers(0, 6), INSERTS)


@settings(max_examples=300)
@given(st.sampled_from(list(FORMS.values())), st.lists(EDITS, min_size=1, max_size=2))
def test_any_edit_gives_valid_traces_or_our_error(save, form, edits):
    text, options, _ = form
    for start, length, insert in edits:
        start %= len(text) + 1
        text = text[:start] + insert + text[start + length :]
    with suppress(InputError):
        traces = read_traces(save(text), **options)
        assert np.isfinite(traces.samples).all() and np.isfinite(traces.starts).all()
        assert traces.lengths.min() > 0 and traces.lengths.sum() == len(traces.samples)
        assert traces.frame_time > 0 and traces.describe()
