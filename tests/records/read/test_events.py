import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasewait.records.read import rows
from phasewait.records.read.reader import read_events
from phasewait.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "time,transition\n0.5,L+\n1.25,L-\n1.25,R+\n1234.5,L+\n"
EVENTS = [(0.5, "L+", 0), (1.25, "L-", 0), (1.25, "R+", 0), (1234.5, "L+", 0)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
DWT = (
    "Segment: 1 Dwells: 3 Sampling(ms): 0.5 Start(ms): 0 ClassCount: 2 0 0.1 1 0.1\n"
    "1\t1.5\n0\t2\n1\t4\n"
    "Segment: 2   Dwells: 4 Start(ms): 100\n\t0\t1\n\t1\t1\n\t1\t2\n\t0\t1\n"
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "mes événements.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_events(path, **options)

    return read


def events(record):
    names = [record.names[index] for index in record.transitions]
    return list(zip(record.times.tolist(), names, record.segments.tolist(), strict=True))


def noted_lines(record):
    return [int(note.split(":")[0].removeprefix("line ")) for note in record.notes]


FORMS = {
    "clean": CLEAN,
    "no last newline": CLEAN.strip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "code page": ("Größe\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "letter case": CLEAN.replace("time,transition", "TIME,Transition"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs, decimal commas": GERMAN.replace(";", "\t"),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("5\t", "5\t\t"),
    "numbered empty row": "n," + CLEAN.replace("\n", "\n7,") + ",\n",
    "comment below the header": CLEAN.replace("n\n", "n\n# time and transition\n####\n"),
    "aligned": CLEAN.replace(",", "   "),
    "quoted": "".join('"' + row.replace(";", '" , "') + '"\n' for row in GERMAN.split()),
    "title": "Time and transition data, run 3\n2024-03-01\n\nsep=,\n" + CLEAN,
    "comments": "# time, transition\n" + CLEAN.replace("L-\n", 'L-\n# a 5" pipette, new\n'),
    "header as a comment": "# " + CLEAN.replace(",", " "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,\n ,,\n"),
    "trailing delimiter": CLEAN.replace("+\n", "+,\n"),
    "repeated header": CLEAN.replace("L-\n", "L-\ntime,transition\n"),
    "other columns": 'n,transition,time,note\n1,L+,.5,"a,\nb"\n2,L-,1.25\n'
    "3,R+,1.25,\n4,L+,1.2345E3,N/A",
    "Unicode minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_mean_the_same(read, form):
    record = read(FORMS[form])
    assert events(record) == EVENTS
    assert (record.names, record.time_unit, record.notes) == (("L+", "L-", "R+", "R-"), None, ())


@pytest.mark.parametrize("delimiter", ",; ")
@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Time (ms)", "ms"),
        ("time[s]", "s"),
        ("t/µs", "µs"),
        ("time_us", "µs"),
        ("Time (frames)", "frames"),
    ],
)
def test_a_unit_is_kept_and_times_are_not_scaled(read, name, unit, delimiter):
    record = read(CLEAN.replace("time", name).replace(",", delimiter))
    assert (events(record), record.time_unit) == (EVENTS, unit)


def test_a_row_of_units(read):
    record = read(CLEAN.replace("transition\n", "transition\nms,\n"))
    assert (events(record), record.time_unit) == (EVENTS, "ms")


def test_segments_may_restart_the_clock_and_be_interleaved(read):
    record = read("segment,time,transition\nb,5,L+\na,1,L-\nb,6,L-\na,2,L+\n")
    assert events(record) == [(5, "L+", 0), (6, "L-", 0), (1, "L-", 1), (2, "L+", 1)]


def test_an_accent_is_the_same_in_one_character_or_two(read):
    assert read("time,transition\n1,\xe9+\n2,e\u0301-\n").names == ("é+", "é-")


def test_a_code_page_is_a_guess(read):
    record = read("time,transition\n1,é+\n".encode("cp1252"))
    assert record.names == ("é+", "é-") and "read as Windows-1252" in record.describe()


def test_from_and_to(read):
    record = read("time,from,to\n1,on,no\n2,1.0,0\n3,0,0\n4,no,on\n")
    assert record.names == ("0→1", "1→0", "no→on", "on→no")
    assert events(record) == [(1, "on→no", 0), (2, "1→0", 0), (4, "no→on", 1)]
    assert noted_lines(record) == [4]


@pytest.mark.parametrize(
    "text",
    [
        "level,dwell\n0,1.5\n1,2\n\n2,0.5\n1,9\n",
        "State;Dwell time (ms)\n0;1,5\n1;2\n2;0,5\n1;9\n",
        "level dwell time\n0 1.5\n1 2\n2 0.5\n1 9\n",
        "start,level\n0,0\n1.5,1\n3.5,2\n4,1\n",
        "level,end,dwell\n0,1.5,1.5\n1,3.5,2\n2,4,0.5\n1,13,9\n",
        "level,start (s),duration (ms)\n0,0,1500\n1,1.5,2000\n2,3.5,500\n1,4,9000\n",
        "Level,State,Event St.,Event end,Freq\n0,A,0,1.5,N/A\n"
        "1,B,1.5,3.5,1\n,,,,\n2,A,3.5,4,1\n1,A,4,13,1",
        "time,level\n" + "".join(f"{n / 2},{level}\n" for n, level in enumerate("0001111211")),
    ],
)
def test_tables_of_levels_give_only_the_borders_between_dwells(read, text):
    record = read(text)
    assert (events(record), record.notes) == ([(1.5, "0→1", 0), (3.5, "1→2", 0), (4, "2→1", 0)], ())


def test_gaps_copies_repeats_and_overlaps_invent_nothing(read):
    rows = "0,0,1 1,1,2 1,1,2 ,, 0,9,10 1,10,11 1,11,12 0,12,14 1,13,15 0,15,16"
    record = read("level,start,end\n" + rows.replace(" ", "\n"))
    assert events(record) == [(1, "0→1", 0), (10, "0→1", 1), (12, "1→0", 2), (15, "1→0", 3)]
    assert noted_lines(record) == [4, 8, 10]


@pytest.mark.parametrize(("last", "style"), [("dwell", ".3f"), ("dwell", ".6g"), ("end", ".9g")])
def test_rounding_is_no_gap(read, last, style):
    dwells = np.random.default_rng(0).exponential(size=3000)
    ends = np.cumsum(dwells)
    rows = zip(ends - dwells, dwells if last == "dwell" else ends.astype(np.float32), strict=True)
    text = "".join(f"{n % 2},{a:{style}},{b:{style}}\n" for n, (a, b) in enumerate(rows))
    record = read(f"level,start,{last}\n{text}")
    assert (len(record.times), record.segments.max(), record.notes) == (2999, 0, ())


def test_the_end_may_be_the_last_frame_of_a_dwell(read):
    record = read("level,start,end\n0,1,4\n1,5,5\n0,6,9\n1,11,12\n0,13,20\n")
    assert events(record) == [(5, "0→1", 0), (6, "1→0", 0), (13, "1→0", 1)]


def test_qub_segments_start_times_and_repeats(read):
    record = read(DWT.replace("\n", "\r\n"))
    assert events(record) == [(1.5, "1→0", 0), (3.5, "0→1", 0), (101, "0→1", 1), (104, "1→0", 2)]
    assert (record.time_unit, noted_lines(record)) == ("ms", [8])
    assert "announces 5 dwells, but has 4" in read(DWT.replace("Dwells: 4", "Dwells: 5")).notes[0]


def test_doubtful_events_are_kept_and_reported(read):
    record = read("time,transition\n1,L+\n1,L+\n2,l+\n")
    assert (len(record.times), noted_lines(record)) == (3, [3, 4])
    (note,) = read("level,dwell\n0,1\n" + "1,1\n1,2\n" * 250).notes
    assert note.startswith("line 4: the level repeats") and "line 8; and 494 more" in note


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (CLEAN.replace("1234.5", "1"), 5, "out of order"),
        ("title\n\n" + CLEAN.replace("1234.5", ""), 7, "time is missing"),
        (CLEAN.replace("1234.5", "NaN"), 5, "not a finite number"),
        (CLEAN.replace("0.5", "N/A") + CLEAN, 2, "not a finite number"),
        (CLEAN.replace("0.5", "#DIV/0!"), 2, "not a finite number"),
        (CLEAN.replace("1234.5", "#####"), 5, "not a finite number"),
        ("time,from,to\n1,a,#REF!\n", 2, "`to` is missing"),
        (CLEAN.replace("R+", "\x1b[0mR+"), 4, "control character"),
        (CLEAN.replace("1234.5", '"12\n34"'), 5, "not a finite number"),
        (CLEAN.replace("1234.5", "12:30"), 5, "not a finite number"),
        (CLEAN.replace("1234.5", '"1,234"'), 5, "1.234 or 1234.*--decimal"),
        (GERMAN.replace("1234,5", "1.234"), 5, "--decimal"),
        (GERMAN.replace("1234,5", "1234.5"), 5, "use one mark"),
        (CLEAN.replace(".", ","), 2, "semicolons"),
        (CLEAN.replace("R+", ""), 4, "`transition` is missing"),
        (CLEAN.replace("R+", "R"), 4, "no direction"),
        (CLEAN.replace("R+", '"R+'), 4, "quote"),
        (CLEAN.replace("1.25,R+", "R+").replace(",", " "), 4, "missing"),
        ("run 3\n" + CLEAN.replace("transition", "transtion"), 2, "2 'transtion'"),
        ("0.5,L+\n0.7,L-\n", 1, "no header"),
        ("time,time,transition\n1,2,L+\n", 1, "two columns"),
        ("time,transition,segmnet\n1,L+,1\n", 1, "looks like 'segment'"),
        ("time,transition,segment\n1,L+,1\n2,L+,\n", 3, "`segment` is missing"),
        ("time,transition\n", 1, "no events"),
        ("", None, "no events"),
        ("level,dwell\n0,1\n", None, "no change of level"),
        ("level,dwell\n0,1\n1,-1\n", 3, "negative"),
        ("level,start,end\n0,0,1\n1,2,1\n", 3, "ends before"),
        ("level,start (s),dwell (frames)\n0,0,1\n", 1, "cannot be converted"),
        (DWT.replace("\t1\t2", "\t1\tx"), 8, "not a finite number"),
        pytest.param(
            "level,dwell\n" + "".join(f"{n},1\n" for n in range(1100)), 1002, "limit", id="levels"
        ),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(read, text, line, cause):
    with pytest.raises(InputError, match=f"événements.csv.*{cause}") as caught:
        read(text)
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("row", "point", "comma"), [("1,234\tL+", 1234, 1.234), ("1.234;L+", 1.234, 1234)]
)
def test_an_ambiguous_number_needs_the_option(read, row, point, comma):
    text = f"time{row[5]}transition\n{row}\n"
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read(text)
    assert [read(text, decimal=mark).times[0] for mark in ".,"] == [point, comma]


def test_lines_are_counted_across_blocks_and_rows_are_limited(read, monkeypatch):
    text = "time,transition\n" + "".join(f"{n}.5,L+\n" for n in range(200_000)) + "3,L-\n"
    with pytest.raises(InputError, match=r"line 200002: .*out of order"):
        read(text)
    monkeypatch.setattr(rows, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="more rows than the limit"):
        read(text)


SEEDS = [
    CLEAN,
    GERMAN,
    DWT,
    "time,from,to,segment\n1,a,b,1\n2,b,a,2\n",
    "level start end\n0 0 1\n1 1 2\n0 2 3\n",
    "time,mol1,mol2\n0,1,2\n.1,1,2\n.2,2,\n.4,2,1\n.5,2,1\n",
    "mol,state,next state,dwell\n1,0,1,2\n1,1,0,inf\n2,1,,4\nTotal,,,6\n",
    "trace,level,start,stop,dwell\n1,0,0,1,2\n1,1,2,2,1\n1,,3,,\n1,0,4,6,3\n",
    "t,position\n1,0\n2,8\n3,\n4,0\n5,8\n",
    "t1,state1,t2,state2\n0,1,0,2\n1,2,.5,1\n,,2,2\n",
    "id,level,end,dwell\n1,0,1,1\n1,1,3,2\n2,0,2,2\n2,1,5,1\n",
    "time,from,to,dwell,x\n1,a,b,1.25,0\n2,b,a,.75,1\n3,a,b,1.5,2\n",
    "position,dwell\n0,1\n8,2\n0,1\n",
    "n,start,state,x\n" + "".join(f"{n % 9},{n * n},{n % 3},{2 * n + 1}\n" for n in range(24)),
    "0 1 12\n1 0 5\n0 1 30\n",
    "5\nSegments\n1 1 0 9\nEvents\n1 1 0 1 1 0\n1 2 1 0 0 0\n",
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "columns": st.sampled_from(["from=1,to=2,dwell=3", "level=2-", "dwell=1"]),
        "ignore_level": st.just(0),
        "frame_time": st.just(0.5),
        "restart_clock": st.booleans(),
    },
)
INSERTS = st.sampled_from([b"", b"1e308", b"nan", b"\xff", *(c.encode() for c in ',;."\n\t #-0(→')])
EDITS = st.tuples(st.integers(0, 130), st.integers(0, 9), INSERTS | st.binary(max_size=2))


@settings(max_examples=700)
@given(st.sampled_from(SEEDS), st.lists(EDITS, min_size=1, max_size=3), OPTIONS)
def test_any_edit_gives_a_valid_record_or_our_error(read, text, edits, options):
    content = text.encode()
    for start, length, insert in edits:
        start %= len(content) + 1
        content = content[:start] + insert + content[start + length :]
    with suppress(InputError):
        record = read(content, **options)
        assert (record.starts[record.segments] <= record.times).all() and record.describe()
        assert (record.times <= record.ends[record.segments]).all()
        assert np.isfinite(record.times).all() and record.transitions.max() < len(record.names)
        assert ((np.diff(record.times) >= 0) | (np.diff(record.segments) > 0)).all()
