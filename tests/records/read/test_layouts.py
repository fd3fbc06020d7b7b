"""Small files as the programs of labs write them."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from dcio.formats import scn
from numpy.testing import assert_array_equal

from phasewait.records.read.reader import read_events
from phasewait.records.record import make_level_record
from phasewait.records.write import write_events
from phasewait.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

LAYOUTS = Path(__file__).parent / "layouts"
FILES = Path(__file__).parent / "files"


@pytest.fixture
def read(tmp_path):
    """Reads each text as a file of its own. A space stands for a line break, and ~ for a space."""

    def read(*texts, **options):
        paths = [tmp_path / f"{number}.txt" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text.replace(" ", "\n").replace("~", " "), encoding="utf-8")
        return read_events(paths, **options)

    return read


def story(record):
    """Each segment as `start level time level … end`; `|` parts molecules, and `/` marks a gap."""
    text = ""
    for segment, (start, end) in enumerate(zip(record.starts, record.ends, strict=True)):
        text += " / " if record.follows_gap[segment] else " | "
        if record.spans is None:
            own = record.segments == segment
            events = zip(record.times[own], record.transitions[own], strict=True)
            text += " ".join(f"{time:g} {record.names[index]}" for time, index in events)
            continue
        dwells = record.dwells()
        own = dwells.segments == segment
        assert dwells.starts[own][0] == start
        for time, level in zip(dwells.starts[own], dwells.levels[own], strict=True):
            text += f"{time:g} [{record.levels[level]}] "
        text += f"{end:g}"
    return text[3:]


def table(header, row):
    """A text for `read`, with the rows `row(0)` to `row(39)`."""
    return " ".join([header, *map(row, range(40))])


def suggested(message):
    return shlex.split(re.findall(r"--columns (\S+)", str(message))[-1])[0]


@pytest.mark.parametrize(
    ("name", "expected", "unit", "frame_time"),
    [
        ("kinsoft.txt", "0 [1] 1.5 [2] 2 [1] 3", "s", None),
        ("mash.dt", "0 [1] 1.5 [2] 2 [1] 4 | 0 [3] 0.7 [2] 1.8", "s", None),
        ("ascam.csv", "0 [0] 1 [-1] 1.5 [0] 3.5 [-1] 3.8 | 0 [0] 0.7 [-1] 1.1", "ms", 0.1),
        ("frame.csv", "0 [1] 2 [2] 5 [1] 6", "frames", 1),
        ("wide.csv", "0 [1] 0.2 [2] 0.4 [1] 0.5 | 0 [2] 0.3 [1] 0.4", None, 0.1),
        ("motor_steps.csv", "0.1 step+ 0.25 step+ 0.31 step- 0.52 step+", None, None),
    ],
)
def test_layouts_that_need_no_option(name, expected, unit, frame_time):
    record = read_events(LAYOUTS / name)
    assert (story(record), record.notes) == (expected, ())
    assert (record.time_unit, record.frame_time) == (unit, frame_time)


def test_a_file_with_no_header_needs_its_columns_by_number():
    with pytest.raises(InputError, match=r"has 3 columns\..*--columns"):
        read_events(LAYOUTS / "hammy_dwell.dat")
    record = read_events(LAYOUTS / "hammy_dwell.dat", columns="from=1,to=2,dwell=3")
    assert (story(record), record.notes) == ("0 [0.20] 12 [0.80] 17 [0.20] 47 [0.80] 47", ())


def test_a_staircase_says_how_to_get_its_steps():
    path = LAYOUTS / "motor_positions.csv"
    (note,) = read_events(path).notes
    record = read_events(path, columns=suggested(note))
    positions = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
    assert (record.names, len(record.times), record.notes) == (("step+", "step-"), 149, ())
    assert_array_equal(record.transitions, np.diff(positions) < 0)


def test_amplitudes_must_be_classed_first(read):
    assert "must be classed" in read_events(LAYOUTS / "amplitudes.csv").notes[0]
    for count in (600, 1200):  # too many transitions, and too many levels
        with pytest.raises(InputError, match=r"limit.*must be classed"):
            read("amplitude,dwell " + " ".join(f"{n / 7:.3f},1" for n in range(count)))


TWO_TRACES = "0 [a] 1 [b] 3 | 0 [b] 2 [a] 6"
GAP = "0 [a] 1 [b] 3 / 4 [b] 5 [a] 7"
CASES = {
    "a column names the molecule": ("Molecule~ID,state,dwell 7,a,1 7,b,2 8,b,2 8,a,4", TWO_TRACES),
    "two columns name it": ("movie,spot,state,dwell 1,1,a,1 1,1,b,2 2,1,b,2 2,1,a,4", TWO_TRACES),
    "named in the first row": ("mol,state,dwell 7,a,1 ,b,2 8,b,2 ,a,4", TWO_TRACES),
    "a vague name, borne out": ("id,state,dwell 7,a,1 7,b,2 8,b,2 8,a,4 ", TWO_TRACES),
    "rows of each id in turn": ("id,t,state 7,0,a 8,0,b 7,1,b 8,2,a 7,3, 8,6, ", TWO_TRACES),
    "a vague name that counts rows": ("id,state,dwell 1,a,1 2,b,2 ", "0 [a] 1 [b] 3"),
    "times for each molecule": (
        "mol1_time,mol1_state,mol2_time,mol2_state 0,a,0,b 1,b,2,a 3,,6,",
        TWO_TRACES,
    ),
    "molecules by letter": ("t,Cell~G,Cell~H 0,a,b 1,b,b 2,b,", "0 [a] 1 [b] 3 | 0 [b] 2"),
    "a signal beside its levels": ("t,FRET,FRET~state 0,.1,a 1,.8,b 2,.7,b", "0 [a] 1 [b] 3"),
    "R's row names": ('"state"~"dwell" "1"~a~1 "2"~b~2', "0 [a] 1 [b] 3"),
    "the corners of a step plot": ("t,level 0,a 1,a 1,b 3,b", "0 [a] 1 [b] 3"),
    "a last row marks the end": ("mol,t,level 1,0,a 1,1,b 1,3,b 2,0,b 2,2,a 2,6,a", TWO_TRACES),
    "ends alone": ("level,end a,1 b,3 a,4", "1 [a] 1 [b] 3 [a] 4"),
    "times at the ends": ("t,level,dwell 1,a,1 3,b,2 6,a,3 7,b,1", "0 [a] 1 [b] 3 [a] 6 [b] 7"),
    "a footer": ("level,dwell a,1 b,2 Mean,1.5 SD,0.5  Saved~by~me", "0 [a] 1 [b] 3"),
    "dwells at positions": ("position,dwell 0,1 8,2 0,4", "1 step+ 3 step-"),
    "steps with a counter": ("step,time,direction 1,1,F 2,3,B", "1 step+ 3 step-"),
    "files joined by cat": (
        "%level,start,dwell a,0,1 b,1,2 %level,start,dwell b,0,2 a,2,4",
        TWO_TRACES,
    ),
    "a molecule without events": ("mol,level,dwell 1,a,5 2,a,1 2,b,2", "0 [a] 5 | 0 [a] 1 [b] 3"),
    "frames of molecules in turn": (
        "frame,time,particle,state 0,0,1,a 0,0,2,b 1,.5,1,a 1,.5,2,b 2,1,1,b 2,1,2,b",
        "0 [a] 1 [b] 1.5 | 0 [b] 1.5",
    ),
    "molecules beside a note": (
        "t,mol1,mol2,note 0,a,b,x 1,b,b, 2,b,b,",
        "0 [a] 1 [b] 3 | 0 [b] 3",
    ),
    "an event at no known time": ("state,to,dwell a,b,1 b,a,2 a,b,NaN", "0 [a] 1 [b] 3 [a] 3"),
    "a dwell without a level": ("level,dwell a,1 b,2 NaN,1 b,1 a,2", GAP),
    "a blank level": ("level\tdwell a\t1 b\t2 \t1 b\t1 a\t2", GAP),
    "a start without a level": ("time,level 0,a 1,b 3,NA 4,b 5,a 7,", GAP),
    "missing time": ("level,start,dwell a,0,1 b,1,2 b,4,1 a,5,2", GAP),
    "a row of NaN": ("level,start,end a,0,1 b,1,3 NaN,NaN,NaN b,4,5 a,5,7", GAP),
    "an unassigned frame": ("frame\tstate 0\ta 1\tb 2\tb 3\t 4\tb 5\ta 6\ta", GAP),
    "a dropped frame": ("frame,state 0,a 1,b 2,b 4,b 5,a 6,a", GAP),
    "last frames": ("state,start_frame,end_frame a,0,0 b,1,2 b,4,4 a,5,6", GAP),
    "an endless dwell in a usual level": ("level,dwell a,1 b,2 a,inf", "0 [a] 1 [b] 3 [a] 3"),
    "no end to the last dwell": ("level,start,end a,0,1 b,1,3 a,3,", "0 [a] 1 [b] 3 [a] 3"),
    "a last row that ends in an event": ("state,next~state,dwell a,b,1", "0 [a] 1 [b] 1"),
    "totals": ("level,start,dwell a,0,1 b,1,2 ,, Mean,,1.5 TOTAL:,,3", "0 [a] 1 [b] 3"),
    "totals under the molecules": ("trace,level,dwell 1,a,1 1,b,2 Sum,,3", "0 [a] 1 [b] 3"),
    "totals of each": ("trace,dwell,level 1,1,a 1,2,b 1,3,Total 2,2,b 2,4,a 2,6,Total", TWO_TRACES),
    "a level called mean": ("level,dwell mean,1 b,2 mean,1", "0 [mean] 1 [b] 3 [mean] 4"),
    "one level in two spellings": ("level,dwell 0.2,1 1e0,2 0.20,1", "0 [0.2] 1 [1] 3 [0.2] 4"),
    "a bare QuB heading": (
        "Segment:~1 0\t1 1\t2 Segment:~2 1~2 0~4",
        "0 [0] 1 [1] 3 | 0 [1] 2 [0] 6",
    ),
    "a title like a QuB heading": ("Segment:~1 level,dwell a,1 b,2", "0 [a] 1 [b] 3"),
    "Clampfit with no header": (
        "1,1,0,A,5,6,0.1,0.2,1,N/A 1,1,1,AB,6,8,3.1,0,2,9.5",
        "5 [0] 6 [1] 8",
    ),
    "steps after waits": ("dwell,direction 1,+ 2,backward 1,+1", "1 step+ 3 step- 4 step+"),
    "positions in frames": ("time,position 0,0 1,0 2,8 3,NaN 4,24 5,16", "2 step+ / 5 step-"),
    "sweeps of transitions": ("sweep,time,transition 1,1,L+ 2,2,L-", "1 L+ | 2 L-"),
    "a transition to nowhere": ("time,from,to 1,a,b 2,b,NaN 3,b,a", "1 a→b / 3 b→a"),
}


@pytest.mark.parametrize("case", CASES)
def test_forms_that_need_no_option(read, case):
    text, expected = CASES[case]
    record = read(text)
    assert (story(record), record.notes) == (expected, ())


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("level,dwell a,1 b,2 0.0,1 b,1 a,2 x,9", {"ignore_level": [0, "x"]}, GAP),
        ("time,from,to 1,1,2 2,2,0 3,0,2 4,2,1", {"ignore_level": 0}, "1 1→2 / 4 2→1"),
        ("level,dwell a,1 b,2 NaN,1 b,1 a,2", {"ignore_level": "NaN"}, GAP),
        ("time,transition 1,1->2 2,2->0", {"ignore_level": "0"}, "1 1→2"),
        ("Zustand;x;Dauer a;0;1 b;0;2", {"columns": "level=zustand,dwell=3"}, "0 [a] 1 [b] 3"),
        ("run~7 Zustand,Dauer a,1 b,2", {"columns": {"state": 1, "dwell": 2}}, "0 [a] 1 [b] 3"),
        ("Monday,~patch~7~of~9 a~1 b~2", {"columns": "level=1,dwell=2"}, "0 [a] 1 [b] 3"),
        ("state,time a,1 b,2", {"columns": "dwell=time"}, "0 [a] 1 [b] 3"),
        ("0,a,b 1,a,b 2,b,b", {"columns": "time=1,level=2-"}, "0 [a] 2 [b] 3 | 0 [b] 3"),
        ("state,frames a,2 b,4", {"frame_time": 0.5}, "0 [a] 1 [b] 3"),
        ("frame,state 0,a 1,a 2,b 3,b", {"frame_time": 0.5}, "0 [a] 1 [b] 2"),
        ("time,state 0,a 0.5,a 1,b 1.5,b", {"frame_time": 0.5}, "0 [a] 1 [b] 2"),
        ("state a b b  b a a", {"frame_time": 1}, GAP),
        ("1 1 2 2", {"frame_time": 0.5, "columns": "level=1"}, "0 [1] 1 [2] 2"),
        ("mol1,mol2 a,b a,b b,b", {"frame_time": 1}, "0 [a] 2 [b] 3 | 0 [b] 3"),
        (
            "sweep,level,start,end 1,a,5,6 1,b,6,8 2,b,9,11 2,a,11,15",
            {"restart_clock": True},
            TWO_TRACES,
        ),
        ("level,start,end a,0,1 b,1,3 b,0,2 a,2,6", {"restart_clock": True}, TWO_TRACES),
    ],
)
def test_options(read, text, options, expected):
    record = read(text, **options)
    assert (story(record), record.notes) == (expected, ())


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Zustand;Dauer~(s) a;1,5 b;0,2 a;2,1", "2 columns: 1 'Zustand', 2 'Dauer (s)'."),
        ("run~7 Zeit,Ereignis 0.5,L+ 0.7,L- 1.2,L+", "2 columns: 1 'Zeit', 2 'Ereignis'."),
        ("a,0.0,1.5 b,1.5,1.7 a,1.7,4.2 b,4.2,4.4", "3 columns."),
        ("Zustand a b a", "1 column: 1 'Zustand'."),
    ],
)
def test_a_refusal_lists_the_columns(read, text, columns):
    with pytest.raises(InputError, match=re.escape(f"The table has {columns}")):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time1,state1,time2,state2 0,a,0,b 1,b,2,a 3,,6,", TWO_TRACES),
        ("state,dwell,state,dwell a,1,b,2 b,2,a,3 ,,,", "0 [a] 1 [b] 3 | 0 [b] 2 [a] 5"),
        ("t,state,state.1 0,a,b 1,b,b 2,b,", "0 [a] 1 [b] 3 | 0 [b] 2"),
        (
            "t,fret1,state1,fret2,state2 0,.1,a,.8,b 1,.2,a,.7,b 2,.9,b,.9,b",
            "0 [a] 2 [b] 3 | 0 [b] 3",
        ),
    ],
)
def test_a_wide_table_that_names_no_molecules_opens_with_a_warning(read, text, expected):
    record = read(text)
    (note,) = record.notes
    assert story(record) == expected
    assert "are read as 2 molecules" in note
    confirmed = read(text, columns=re.search(r"--columns (\S+)\.", note)[1])
    assert (story(confirmed), confirmed.notes) == (expected, ())


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("level,dwell a,1 b,2", {"columns": "dwel=2"}, "did you mean 'dwell'"),
        ("level,dwell a,1 b,2", {"columns": "level"}, "ROLE=COLUMN"),
        ("level,dwell a,1 b,2", {"columns": "dwell=3"}, "no column '3'"),
        ("level,dwell a,1 b,2", {"columns": "level=1,dwell=1"}, "twice"),
        ("level,dwell a,1 b,2", {"frame_time": 0}, "positive number"),
        ("level,dwell a,1 b,2", {"ignore_level": ["a", "b"]}, r"no events.*2 rows \(ignored level"),
        ("level,dwell~(s) a,1.07 b,2.2", {"frame_time": 0.3}, "no multiples"),
        ("state1,dwell1~(s),state2,dwell2~(ms) a,1,a,9 b,2,b,9", {}, "line 1: .* in ms and s"),
        ("state1,dwell1,state2,dwell2 ,s,,ms a,1,a,9 b,2,b,9", {}, "in ms and s"),
        ("state 1 1 2 2", {}, "--frame-time"),
        ("state,Dauer 1,0.5 2,0.3 1,0.9", {"frame_time": 1}, "2 'Dauer'"),
        ("state,time 1,0.5 2,0.3 1,0.9 2,0.1", {}, "dwell=NUMBER"),
        ("time,state 0,1 1,2 2,1 3,2 0,1 1,2", {}, "--restart-clock"),
        ("time,transition 1,8 2,-8", {}, "--columns time=time,step=transition"),
        ("sweep,time,transition 1,1,L+ 2,2,L-", {"restart_clock": True}, "its own start"),
    ],
)
def test_refusals(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


ALTERNATING = " ".join(f"{n % 2},1" for n in range(40))


def test_columns_in_different_units_are_refused(read):
    with pytest.raises(InputError, match="states the unit of each column"):
        read(table("start,level,dwell", lambda n: f"{n * n},{n % 2},{2000 * n + 1000}"))


def test_a_clock_that_jumps_back_points_to_the_column_of_molecules(read):
    text = "who,level,start,end x,a,0,1 x,b,1,3 y,b,0,2 y,a,2,6"
    with pytest.raises(InputError, match=r"out of order.*molecule=NUMBER"):
        read(text)
    assert story(read(text, columns="molecule=1")) == TWO_TRACES


def test_a_file_that_is_a_copy_gets_a_warning(read):
    texts = (f"level,dwell {ALTERNATING} 0,{last}" for last in (1, 2, 1))
    (note,) = read(*texts).notes
    assert re.search(r"count twice: \S*2\.txt \(of \S*0\.txt\)$", note)


def test_restart_clock_parts_molecules_at_empty_lines(read):
    text = "level,dwell a,1 b,2 a,1  b,2 a,4 b,1 #~next a,1 b,1 a,1"
    assert read(text, restart_clock=True).times.tolist() == [1, 3, 2, 6, 1, 2]


def test_whole_multiples_of_the_frame_time_are_not_multiplied_again(read):
    record = read(table("t,state", lambda n: f"{50 * n},{n // 30}"), frame_time=50)
    assert (story(record), record.frame_time, record.notes) == ("0 [0] 1500 [1] 2000", 50, ())


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("who,level,dwell 1,a,1 1,b,2 2,a,2 2,b,4", {}, "dwell=dwell,molecule=who"),
        ("day,mol,level,dwell 1,1,a,1 1,1,b,2 1,2,a,2 2,1,b,4 2,1,a,1", {}, "molecule=day"),
        ("mol,level,dwell 1,a,1 1,b,2 2,a,2 1,a,4", {}, "line 5: this molecule was listed before"),
        (table("who,level,dwell", lambda n: f"{n // 10 % 2},{n % 2},1"), {}, "molecule=who"),
        (table("t,transition,motor", lambda n: f"{n},L+,{n % 3}"), {}, "molecule=motor"),
        (table("n,level,dwell", lambda n: f"{n % 15},{n % 2},1"), {}, "counts the rows"),
        (table("t,state,x", lambda n: f"{n * n},{n % 2},{(n + 1) ** 2}"), {}, "time=t,end=x"),
        (table("t,state,x", lambda n: f"{n * n},{n % 2},{2000 * n + 1000}"), {}, "time=t,dwell=x"),
        (table("t,state1,state2", lambda n: f"{n * n},{n % 2},{1 - n % 2}"), {}, "from=NUMBER"),
        (table("t,step", lambda n: f"{n},{n % 2}"), {}, "no step is backward"),
        (
            table("t,state", lambda n: f"{20 * n},{n // 3 % 2}"),
            {"frame_time": 0.02},
            "of 20 frames",
        ),
        (table("level,dwell", lambda n: f"{n // 3 % 2},0.1"), {}, "read as frames"),
        (
            table("mol,level,dwell", lambda n: f"{n // 20},{n % 2 + n // 20 * 2},1"),
            {},
            "0, 1 with 2, 3",
        ),
        (
            table("mol,level,dwell", lambda n: f"{n // 4},{'1020'[n % 4]},1"),
            {},
            "10 of 10 traces end",
        ),
        (table("mol,level,dwell", lambda n: f"{n // 4},{'0121'[n % 4]},1"), {}, "never entered"),
        (f"level,dwell {ALTERNATING} 999,2 0,1", {}, "--ignore-level 999"),
        ("t,level 1,a 5,b 9,a 2,a 7,b", {"restart_clock": True}, "start between 1 and 2"),
        ("level,dwell a,1 b,2 level,dwell a,2 b,4", {}, "line 5: the header is repeated"),
        ("level,dwell a,1 b,2 a,1  b,2 a,4 b,1  a,1 b,1 a,1", {}, "separate molecules"),
        ("level,dwell a,1 b,NaN a,2 b,1", {}, "line 3: the dwell has no length"),
        ("level,dwell a,1 b,2", {"ignore_level": "c"}, "no level 'c' to ignore"),
        (f"level,dwell {ALTERNATING} dark,5", {}, "--ignore-level dark"),
        ("level,dwell 1,1 -1,2 2,1 1,1", {}, "--ignore-level -1"),
        ("level,dwell 1,1 None,2 2,1 1,1", {}, "--ignore-level None"),
        ("time,step 1,8 2,16 3,-8", {}, "range in size from 8 to 16"),
        ("level,dwell " + "a,1 b,2 b,3 " * 30, {}, "and 25 more). If every change has its row"),
        ("level,dwell " + "a,1 b,1 ,1 " * 30, {}, "49% of the events are lost in rows with no"),
        (
            "level,start,dwell 1,-1,1 " + " ".join(f"{n % 2},{n * n},0.5" for n in range(30)),
            {},
            "97% of the events are lost because a row does not start",
        ),
    ],
)
def test_warnings(read, text, options, warning):
    assert any(warning in note for note in read(text, **options).notes)


def test_several_files_are_several_molecules_in_one_unit(read, tmp_path):
    texts = "level,dwell~(s) a,1 b,2", "state,start~(ms),end~(ms) b,0,2000 a,2000,6000"
    record = read(*texts, "level,dwell")
    assert (story(record), record.time_unit) == (TWO_TRACES, "s")
    assert record.notes == (f"1 file without any row: {tmp_path / '2.txt'}",)
    assert record.describe().startswith("Read 2 molecules in 2 segments from 3 files: 2 events")
    assert story(read("time,transition 1,L+", "time,from,to 2,a,b")) == "1 L+ | 2 a→b"


def test_a_pattern_gives_its_files_in_the_order_of_their_numbers(read, tmp_path):
    read(*(f"level,dwell a,{n + 1} b,1" for n in range(12)))
    assert read_events(tmp_path / "*.txt").times.tolist() == list(range(1, 13))
    with pytest.raises(InputError, match="named twice"):
        read_events([tmp_path / "*.txt", tmp_path / "3.txt"])
    with pytest.raises(InputError, match="no file matches"):
        read_events(tmp_path / "*.csv")
    with pytest.raises(InputError, match="is a folder; name its files"):
        read_events(tmp_path)


def test_faults_and_warnings_name_their_own_file(read):
    good = "level,dwell a,1 b,2"
    assert re.search(
        r"1\.txt, line 3: the level repeats", read(good, "level,dwell a,1 a,2").notes[0]
    )
    with pytest.raises(InputError, match=r"1\.txt, line 3: the dwell time is negative"):
        read(good, "level,dwell a,1 b,-2", good)
    with pytest.raises(InputError, match="cannot make one record"):
        read(good, "time,transition 1,L+")


def test_each_sheet_of_a_workbook_is_a_molecule(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "events.xlsx"
    book.active.append(["Recorded on Monday"])
    header = ["Level", "Event Start Time (ms)", "Event End Time (ms)"]
    for rows in (
        [["a", 0, 1.0], ["b", 1, 3]],
        [["b", 0, 2], [], ["a", "2", 6], ["Total", None, 6]],
    ):
        sheet = book.create_sheet()
        for row in (["patch 4"], header, *rows):
            sheet.append(row)
    book.save(path)
    record = read_events(path)
    assert (story(record), record.time_unit) == (TWO_TRACES, "ms")
    assert [note.split(": ")[1] for note in record.notes] == ["'Sheet1', 'Sheet2'", "'Sheet'"]
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match=r"events\.xlsx: cannot be read as an Excel workbook"):
        read_events(path)


def test_scan_files(tmp_path):
    path, seconds = tmp_path / "patch.scn", np.array([1, 2, 1, 1, 2]) * 1e-3
    scn.write(path, seconds, [0, -5, 0, -5, 0], [0, 0, scn.FLAG_UNUSABLE, 0, 0])
    record = read_events(path)
    assert story(record) == "0 [shut] 1 [open] 3 / 4 [open] 5 [shut] 7"
    assert (record.time_unit, record.notes) == ("ms", ())
    scn.write(path, seconds, [0, -5, -2, -5, 0], [0] * 5)
    assert story(read_events(path)) == "0 [0] 1 [-5] 3 [-2] 4 [-5] 5 [0] 7"
    scn.write(path, seconds, [0, -51, -49, 0, -50], [0] * 5)
    record = read_events(path)
    assert story(record) == "0 [shut] 1 [open] 4 [shut] 5 [open] 7" and len(record.notes) == 1
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(InputError, match="cut short"):
        read_events(path)


def test_tac_files_are_cut_where_nothing_was_recorded(read):
    up, down = "6.1E-012\t1.8E-011\t1\t0.0E+000", "1.8E-011\t6.1E-012\t0\t0.0E+000"
    record = read(
        "5 File Acquire\tpatch.acquire\t0\t Sweeps 1\t9.0\t0.0\t9.0\t0\t0\t "
        "Segments 1\t2\t0.0\t3.0\t4.0\t7.0\t "
        f"Events 1\t1.0\t{up} 1\t5.0\t{down} 2\t0.5\t{up} 2\t0.75\t{down} "
    )
    assert story(record) == "0 [0] 1 [1] 3 / 4 [1] 5 [0] 7 | 0.5 [0] 0.5 [1] 0.75 [0] 0.75"
    assert (record.time_unit, record.notes) == ("s", ())


@pytest.mark.parametrize("case", CASES)
def test_cut_ends_gaps_and_frames_survive_writing(read, tmp_path, case):
    record = read(CASES[case][0])
    write_events(record, tmp_path / "again.csv")
    again = read_events(tmp_path / "again.csv")
    for name in ("times", "transitions", "segments", "starts", "ends", "first_levels"):
        assert_array_equal(getattr(again, name), getattr(record, name))
    for name in ("names", "levels", "frame_time", "time_unit", "notes"):
        assert getattr(again, name) == getattr(record, name)
    if record.spans is not None:
        assert story(again) == story(record)
    with pytest.raises(InputError, match="is the input"):
        write_events(again, tmp_path / "again.csv")


def test_a_record_from_arrays_is_the_one_that_a_file_gives(read, tmp_path):
    made = make_level_record(list("abbbaa"), [1, 1, 1, 2, 3, 1], list("xxxyyy"), frame_time=1)
    assert (story(made), made.resolution) == (TWO_TRACES, 1)
    gapped = make_level_record([1, 2, np.nan, 2, 1], [1, 2, 1, 1, 2])
    assert story(gapped) == GAP.replace("a", "1").replace("b", "2")
    write_events(replace(made, time_unit="ms"), tmp_path / "made.csv.gz")
    again = read_events(tmp_path / "made.csv.gz")
    assert (story(again), again.frame_time, again.time_unit) == (TWO_TRACES, 1, "ms")
    with pytest.raises(InputError, match="index 1, the dwell is negative"):
        make_level_record([1, 2], [1, -1])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hash_molecule", "0 [low] 1.5 [high] 2 [low] 3 | 0 [high] 2.5 [low] 3 [high] 4"),
        ("signed_levels", "0 [0] 1.5 [+] 2 [0] 3 [-] 5.5 [0] 6"),
        ("charge_levels", "0 [0,0] 1.5 [1,0] 2 [0,1] 3 [0,0] 5.5"),
    ],
)
def test_names_that_look_like_comments_gaps_or_numbers(name, expected):
    record = read_events(FILES / f"{name}.csv")
    assert (story(record), record.left_out) == (expected, {})
    # Molecule 1 may also have been commented out.
    assert [note[:22] for note in record.notes] == ["line 2: rows that star"] * ("hash" in name)


@pytest.mark.parametrize(
    ("text", "line", "expected"),
    [
        ("mol,level,dwell 1,a,1 1,b,2 #2,a,1 #2,b,9 3,b,2 3,a,4", 4, TWO_TRACES),
        ("mol,level,dwell #1,b,5 #1,a,5 1,a,1 1,b,2", 2, "0 [a] 1 [b] 3"),
        ("level,dwell a,1 b,2 #0,55", 4, "0 [a] 1 [b] 3"),
        ("#level,dwell #gain,10 #gain,20 a,1 b,2", 2, "0 [a] 1 [b] 3"),
        ("n,level,dwell 1,a,1 #2,b,5 3,b,2", 3, "0 [a] 1 [b] 3"),
        pytest.param(
            "mol,level,dwell 1,a,1 " + f"#1,{'a' * 99},5 " * 25_000 + "1,b,2",
            3,
            "0 [a] 1 [b] 3",
            id="whole blocks",
        ),
    ],
)
def test_rows_that_were_commented_out_stay_out_with_a_warning(read, text, line, expected):
    record = read(text)
    assert story(record) == expected
    assert record.notes[0].startswith(f"line {line}: the row starts with a comment mark")


def test_molecules_whose_names_look_alike(read):
    assert (
        "line 4: 'cell a' looks like 'Cell A'" in read_events(FILES / "molecule_case.csv").notes[0]
    )
    assert "looks like" in read("mol,level,dwell cell~1,a,1 cell~1,b,1 cell1,a,1").notes[0]
    assert read("movie,spot,level,dwell 1,12,a,1 1,12,b,1 11,2,a,1").notes == ()


def test_visits_at_uneven_times_are_no_frames_and_no_dwells():
    with pytest.raises(InputError, match=r"line 3: .*no dwells.*no frames.*uneven visits"):
        read_events(FILES / "visits.csv")
    record = read_events(FILES / "visits.csv", join_repeats=True)
    assert story(record) == "0 [1] 2 [2] 7.4 [3] 7.4 | 0 [1] 4.1 [2] 4.1"


@pytest.mark.parametrize("shortest", [0, 0.3, 0.6])
@pytest.mark.parametrize("changes", [0.1, 0.6])
def test_uneven_visits_never_pass_in_silence(read, shortest, changes):
    rng = np.random.default_rng(0)
    times, levels = rng.uniform(shortest, 1, 40).cumsum(), (rng.random(40) < changes).cumsum() % 3
    try:
        said = read(table("time,state", lambda n: f"{times[n]:.3f},{levels[n]}")).notes[0]
    except InputError as error:
        said = error.cause
    assert "visits" in said.lower()


def test_a_dwell_in_pieces(read):
    rng = np.random.default_rng(1)
    dwells = rng.exponential(3, 300)
    pieces = [f"{n % 2},{part}" for n, d in enumerate(dwells) for part in [1] * int(d) + [d % 1]]
    text = " ".join(["level,dwell", *pieces])
    (hint,) = read(text).notes
    assert "--join-repeats" in hint and "bias all results" in hint
    record = read(text, join_repeats=True)
    assert record.notes == () and record.times == pytest.approx(dwells.cumsum()[:-1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("level,start,end a,0,1 b,1,2 b,2,3 b,4,5 a,5,7", GAP),
        ("from,to,dwell a,a,1 a,b,1 b,a,2", "0 [a] 2 [b] 4 [a] 4"),
        ("time,from,to 1,a,b 2,b,b 3,b,a", "1 a→b 3 b→a"),
    ],
)
def test_joining_repeats_bridges_no_gap(read, text, expected):
    record = read(text, join_repeats=True)
    assert (story(record), record.notes) == (expected, ())


@pytest.mark.parametrize(
    ("text", "expected", "said"),
    [
        ("level,dwell a,1 #gain,5 b,2", "0 [a] 1 [b] 3", "1 row (commented out)"),
        ("mol,level,dwell #~7,a,1 #~7,b,2 8,a,1 8,b,2", "0 [a] 1 [b] 3", "Read 1 molecule"),
        ("level\tdwell 0,0\t1 1,0\t2 0,1\t1", "0 [0,0] 1 [1,0] 3 [0,1] 4", "levels 0,0, 0,1, 1,0"),
        ("level\tdwell 2,0\t1 1,0\t2", "0 [2] 1 [1] 3", "'2,0' as '2'"),
        ("#~names~=~verbatim dwell,~level 1,~NA 2,~K~", "0 [NA] 1 [K] 3", "levels K, NA."),
        ("n,level,dwell #1,a,1 #2,b,2", "0 [a] 1 [b] 3", "read as data"),
        ("level,dwell %a,1 %b,2 %a,1", "0 [%a] 1 [%b] 3 [%a] 4", "read as data"),
        ("level,dwell a,1 b,2 -,1 b,1 a,2", GAP, "'-' is read as a gap"),
        ("level,dwell a,1 b,2 NA,1 b,1 a,2", GAP, "'NA' is read as a gap"),
        ("#~names~=~verbatim level,dwell NA,1 -,2", "0 [NA] 1 [-] 3", "levels -, NA."),
        ("level,dwell 0,1 -,2 2-,1", "0 [0] 1 [-] 3 [2-] 4", "levels -, 0, 2-."),
        ("level;dwell 1,0;0,5 2,0;1", "0 [1] 0.5 [2] 1.5", "'1,0' as '1', '2,0' as '2'"),
        ("level,dwell 1.1,1 2,2 1.10,1", "0 [1.1] 1 [2] 3 [1.1] 4", "'1.10' as '1.1'"),
        ("level;dwell a;1,250 b;2", "0 [a] 1.25 [b] 3.25", "use --decimal . instead"),
        ("level,state,dwell a,x,1 b,y,2", "0 [a] 1 [b] 3", "--columns level=level,dwell=dwell`"),
        (*CASES["a vague name, borne out"], "molecule=id"),
        (*CASES["named in the first row"], "of the molecule above"),
        (*CASES["times at the ends"], "read as the end"),
        (*CASES["last frames"], "its last frame is added"),
        (*CASES["a dropped frame"], "read as frames"),
    ],
)
def test_each_guess_is_in_the_summary(read, text, expected, said):
    record = read(text)
    assert story(record) == expected and said in record.describe()
    assert all(guess in record.describe() for guess in record.summary()["guesses"])


def test_a_plain_table_needs_no_guess(read):
    assert read("molecule,state,dwell~(s) 1,1.0,1.5 1,2.0,0.5 1,NaN,1").guesses == ()


@pytest.mark.parametrize(
    "mark", ["", "NaN", "nan", "NA", "<NA>", "N/A", "#N/A", "NULL", "?", "-", "inf", "-Inf", "∞"]
)
def test_the_marks_of_a_gap_that_the_manual_lists(read, mark):
    assert story(read(f"level,dwell a,1 b,2 {mark},1 b,1 a,2")) == GAP


def test_rows_without_times_are_frames_of_any_length(read):
    record = read(table("state", lambda n: f"{n // 30}"), frame_time=50)
    assert (story(record), record.frame_time) == ("0 [0] 1500 [1] 2000", 50)
