import csv
import gzip
import io
import json
import random
import tracemalloc

import pytest

from moorage.replay.importing import ordering
from tests.cli.importing import events, run
from tests.cli.support import moorage, parsed, spawn

TABLE = """\
id,start,end,cpu,memory,group
101,2025-03-01T08:00:00Z,2025-03-14T09:30:00Z,2,3.5,café
102,2025-03-14T09:30:00Z,,4,1024.125,"db, main"
"""
START_S, END_S = 1_740_816_000, 1_741_944_600
VM = {"type": "vm", "pool": "hosts"}
EXPECTED = [
    VM | {"id": "101", "time": START_S, "resources": {"cpu": 2, "memory": 3.5}, "group": "café"},
    {"type": "release", "pool": "hosts", "id": "101", "time": END_S},
    VM
    | {
        "id": "102",
        "time": END_S,
        "resources": {"cpu": 4, "memory": 1024.125},
        "group": "db, main",
    },
]
HEADER, FIRST, SECOND = TABLE.splitlines(keepends=True)


def delimited(delimiter, **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(csv.reader(io.StringIO(TABLE)))
    return text.getvalue()


def timed(start, end):
    return TABLE.replace("2025-03-01T08:00:00Z", start).replace("2025-03-14T09:30:00Z", end)


FORMS = {
    "clean": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "unicode text": delimited("\t").encode("utf-16"),
    "windows": TABLE.replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(TABLE.encode()),
    "all quoted": delimited(",", quoting=csv.QUOTE_ALL),
    "german": "sep=;\n" + delimited(";").replace(".", ",").replace("1024", "1.024"),
    "french": delimited(";").replace(".", ",").replace("1024", "1\u202f024"),
    "thousands": TABLE.replace("1024.125", '"1,024.125"'),
    "title": f'VMs in the 19" racks,,\n\nexported by id\n{TABLE}',
    "blank rows": f"{HEADER}\n,,,,,\n{FIRST} \n# a note\n{SECOND}\n",
    "total": TABLE + "Total,,,6,1027.625,\n",
    "joined": HEADER + FIRST + HEADER + SECOND,
    "unsorted": HEADER + SECOND + FIRST,
    "headings": ' VM ID , Start Time,END_TIME,vCPUs,"Memory\n(GB)",Group\n' + FIRST + SECOND,
    "numeric ids": TABLE.replace("101,", "101.0,").replace("\n102,", '\n="102",'),
    "null end": TABLE.replace(",,", ",NULL,"),
    "epoch": timed(str(START_S), f"{END_S}.0"),
    "epoch ms": timed(f"{START_S}000", f"{END_S}000"),
    "epoch ns": timed(f"{START_S}000000000", f"{END_S}000000000"),
    "offsets": timed("2025-03-01 09:00:00+01:00", "2025-03-14 09:30:00 UTC"),
    "compact": timed("20250301T080000Z", "2025/03/14 09:30"),
    "american": timed("3/1/2025 8:00 AM", "3/14/25 9:30:00 am"),
    "british": timed("01/03/2025 08:00", "14/03/2025 09:30"),
    "dotted": timed("01.03.2025 08:00", "14.03.2025 09:30"),
    "month names": timed("1-Mar-25 08:00", '"Fri, 14 March 2025 09:30:00 GMT"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_events(form):
    assert run("vms", FORMS[form]).stdout == run("vms", TABLE).stdout
    assert events("vms", FORMS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            timed("1/3/2025 8:00", "4/3/2025"),
            "line 2: column 'start': '1/3/2025 8:00'",
            "--dates=dmy",
        ),
        ("id;start;cpu;memory\na;0;1;1.024\n", "could be 1024 or 1.024", "--decimal=comma"),
        ('id,start,cpu,memory\na,0,1,"1,024"\n', "could be 1024 or 1.024", "--decimal=point"),
        ("id,start,cpu,cpu,memory\na,0,1,1,1\n", "could be column 3 ('cpu') and 4", "-ccpu=4"),
        (
            "id,from,cpu,memory\na,0,1,1\n",
            "line 1: no column for 'start' among 'id'",
            "-cstart=From",
        ),
        ("id,start,cpu\na,0,1\n", "no column for 'memory'", "--default=memory=1"),
        ("id,start,cpu,memory\na,5000000000,1,1\n", "not between 1970 and 2100", "--time-unit=ms"),
        (TABLE.replace("café", "сеть").encode("cp1251"), "line 2: byte 0xf1", "--encoding=cp1251"),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(text, message, options):
    refused = run("vms", text, "--skip-bad-rows" if "could" in message else "--header", code=2)
    assert message in refused.stderr
    assert refused.stdout == ""
    assert events("vms", text, options)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,0,,1,3,5,x", "7 cells under 6 headings"),
        ("b,0,,1,16 GB,", "column 'memory': '16 GB' is not a plain number"),
        ("b,0,,1,.,", "is not a plain number"),
        ("b,0,,1,1e999,", "too large"),
        ("b,0,,1,1e99,", "resources.memory: should be a number from 0"),
        ("b,0,,-1,1,", "column 'cpu': '-1' is negative"),
        (",0,,1,1,", "column 'id' is empty"),
        ("1.23457E+11,0,,1,1,", "rounded by a spreadsheet"),
        ("b,1.74082E+09,,1,1,", "rounded by a spreadsheet"),
        ("b,2025-02-30,,1,1,", "is not a real date"),
        ("b,soon,,1,1,", "neither a number nor a time"),
        ("b,9,8,1,1,", "before it starts"),
        ("102,2026-01-01,,1,1,", "the VM '102' of line 3 is still running"),
    ],
)
def test_a_bad_row_is_named_and_can_be_skipped(row, message):
    stopped = run("vms", f"{TABLE}{row}\n", code=2).stderr
    assert stopped.startswith("Error: standard input, line 4: ")
    assert message in stopped
    skipped = run("vms", f"{TABLE}{row}\n", "--skip-bad-rows")
    assert parsed(skipped.stdout) == EXPECTED
    assert "line 4: skipped" in skipped.stderr


def test_a_damaged_file_is_refused():
    assert "line 3: the file is cut off" in run("vms", TABLE[:-24], code=1).stderr
    assert "line 2: a quote" in run("vms", TABLE.replace("café", '"café'), code=2).stderr
    assert "the file is empty" in run("vms", "\n", code=2).stderr


def test_a_later_row_settles_the_decimal_mark():
    vms = events("vms", "id;start;cpu;memory\na;0;1;1.024\nb;0;0,5;1,024\n")
    assert [vm["resources"]["memory"] for vm in vms] == [1024, 1.024]


def test_units_and_zones_of_time():
    def first(start, *options, heading="start"):
        return run("vms", f"id,{heading},cpu,memory,Lifetime (h)\na,{start},1,1,1.5\n", *options)

    assert json.loads(first(2, "--time-unit", "min").stdout)["time"] == 120
    assert json.loads(first(1500, heading="startMs").stdout)["time"] == 1.5
    assert json.loads(first(0).stdout)["lifetime"] == 5400
    berlin = ("--timezone", "Europe/Berlin")
    for start, unit in (("2025-03-01 09:00", "s"), (45717.375, "excel")):
        assert json.loads(first(start, "--time-unit", unit, *berlin).stdout)["time"] == START_S
    assert "look like a spreadsheet's day numbers" in first(45717.375).stderr


def test_columns_are_mapped_by_flag():
    mapping = ["start=1", "end=2", "cores=3", "label.zone=4", "meta.owner=5", "pin=6"]
    options = [
        "--no-header",
        "--host=cores=8",
        "--pool=p",
        "--default=id=v{row}",
        "--true-lifetimes",
    ]
    pool, vm, _ = events("vms", "5,65,2,z1,ops,h7\n", *options, *(f"-c{m}" for m in mapping))
    assert pool == {"type": "pool", "pool": "p", "kind": "hosts", "host": {"cores": 8}}
    assert vm == {"type": "vm", "pool": "p", "id": "v1", "time": 5, "resources": {"cores": 2}} | {
        "labels": {"zone": "z1"},
        "meta": {"owner": "ops"},
        "pin": {"host": "h7"},
        "lifetime": 60,
    }
    assert "did you mean 'start'" in run("vms", TABLE, "-c", "strat=x", code=2).stderr
    assert "not used: 'until'" in run("vms", TABLE.replace("end", "until")).stderr


def test_a_shuffled_table_with_reused_names_replays_cleanly(monkeypatch):
    monkeypatch.setattr(ordering, "_RUN_ROWS", 7)
    monkeypatch.setattr(ordering, "_OPEN_RUNS", 3)
    rng = random.Random(0)
    rows = [f"v{n % 10},{n},{n + rng.randint(0, 10)},1,1\n" for n in range(200)]
    header, host = "id,start,end,cpu,memory\n", "--host=cpu=4,memory=4"
    log = run("vms", header + "".join(rng.sample(rows, len(rows))), host).stdout
    times = [event["time"] for event in parsed(log)[1:]]
    assert times == sorted(times)
    assert {event["id"] for event in parsed(log)[1:]} == {f"v{n}" for n in range(10)}
    replayed = moorage("replay", "-", "--policy=first-fit", stdin=log)
    assert replayed.stdout.startswith("401 events in 1 pool: 200 placed, 201 applied\n")
    assert "leave out --sorted" in run("vms", header + rows[1] + rows[0], "--sorted", code=2).stderr


def test_lives_that_share_a_name_and_an_instant_are_not_repeats():
    sheet = "id,start,end,cpu,memory\n" + "v,5,5,1,1\n" * 3 + "v,5,9,1,1\n"
    log = run("vms", sheet, "--host=cpu=4,memory=4").stdout
    assert moorage("replay", "-", stdin=log).stdout.startswith(
        "9 events in 1 pool: 4 placed, 5 app"
    )


def test_sorting_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(ordering, "_RUN_ROWS", 500)
    rows = (ordering.Timed(-line, line, {"id": "x" * 500 + str(line)}) for line in range(10_000))
    tracemalloc.start()
    try:
        assert sum(1 for _ in ordering.sort_on_disk(rows)) == 10_000
        assert tracemalloc.get_traced_memory()[1] < 10_000 * 500 / 3
    finally:
        tracemalloc.stop()


def test_sorted_rows_stream_through_a_live_pipe():
    with spawn("import", "vm-log", "-", "--sorted") as process:
        process.stdin.write(b"time,action,id,cpu,memory\n1,create,a,1,0.5\n")
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["id"] == "a"
        process.stdin.close()
        assert process.wait() == 0


LOG = (
    "Timestamp,Event,VM,cpu,memory\n9,DELETE,b,,\n9,Create,b,1,1\n5,delete,old,,\n1,create,a,1,1\n"
)


def test_a_log_written_newest_first():
    def steps(text, *options):
        return [(event["type"], event.get("id")) for event in events("vm-log", text, *options)]

    assert steps(LOG) == [("vm", "a"), ("release", "old"), ("vm", "b"), ("release", "b")]
    assert ("release", "old") not in steps(LOG, "--host", "cpu=1,memory=1")
    assert "left out 1 deletion" in run("vm-log", LOG, "--host", "cpu=1,memory=1").stderr
    renamed = LOG.replace("delete", "gone")
    assert "line 4: the action 'gone' is unknown" in run("vm-log", renamed, code=2).stderr
    assert steps(renamed, "--delete", "gone", "--delete", "delete") == steps(LOG)


def test_a_fleet():
    (pool,) = events("fleet", "Host,Cores,RAM,Zone\nh1,8,32,a\nh2,4,8,\n", "-clabel.zone=Zone")
    assert pool["hosts"] == [
        {"id": "h1", "resources": {"cpu": 8, "memory": 32}, "labels": {"zone": "a"}},
        {"id": "h2", "resources": {"cpu": 4, "memory": 8}},
    ]
    assert "'h' is on line 2 too" in run("fleet", "id,cpu,mem\nh,1,1\nh,1,1\n", code=2).stderr


def test_rack_requests_in_and_out_of_batches():
    sheet = 'id,qty,kW per rack,cooling,rooms,batch\na,2,5.5,9,"A, B",\nb,1,3,9,,x\nc,1.0,3,9,,x\n'
    single, batch = events("racks", sheet)
    racks = {"type": "racks", "count": 1, "power": 3, "cooling": 9}
    assert single == racks | {
        "pool": "hall",
        "id": "a",
        "count": 2,
        "power": 5.5,
        "rooms": ["A", "B"],
    }
    assert (batch["id"], batch["items"]) == ("x", [racks | {"id": "b"}, racks | {"id": "c"}])
    for rows, message in (
        ("d,1.5,3,9,,\n", "line 5: column 'qty': '1.5' is not a count"),
        ("a,1,3,9,,\n", "line 5: the request 'a' is on line 2 too"),
        ("d,1,3,9,,\ne,1,3,9,,x\n", "line 6: the batch 'x' began further up"),
    ):
        assert message in run("racks", sheet + rows, code=2).stderr


HALL = {
    "power": "id,parent,capacity,failover\nu1,,100,150\nu2,-,100,150\np1,u1,50,100\n",
    "cooling": "zone,capacity\nz,900\n",
    "rows": "row,room,zone,tiles,feed a,feed b\nr1,A,z,4,p1,u2\nr1,A,z,6,u1,u2\n",
    "history": "count,power,cooling\n2,5,9\n",
    "budgets": "owner,room,budget\nlab,A,40\nshop,A,0\n",
}


def hall(folder, code=0, **edits):
    for name, text in HALL.items():
        (folder / name).write_text(text.replace(*edits[name]) if name in edits else text)
    return moorage("import", "hall", *(f"--{name}={folder / name}" for name in HALL), code=code)


def test_a_hall(tmp_path):
    pool = json.loads(hall(tmp_path).stdout)
    assert [device.get("parent") for device in pool["power"]] == [None, None, "u1"]
    assert pool["rows"][0]["groups"] == [
        {"id": "r1-1", "tiles": 4, "feeds": ["p1", "u2"]},
        {"id": "r1-2", "tiles": 6, "feeds": ["u1", "u2"]},
    ]
    assert pool["history"] == [{"count": 2, "power": 5, "cooling": 9}]
    assert pool["budgets"] == {"lab": {"A": 40}, "shop": {"A": 0}}


def test_budgets_take_the_unit_of_the_devices(tmp_path):
    units = {"power": ("capacity", "capacity (kW)"), "budgets": ("budget", "budget (MW)")}
    assert json.loads(hall(tmp_path, **units).stdout)["budgets"]["lab"] == {"A": 40_000}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"power": ("p1,u1", "p1,u11")}, "power, line 4: there is no power device called 'u11'"),
        ({"power": ("u2,-", "u1,-")}, "power, line 3: the power device 'u1' is on line 2 too"),
        ({"power": ("u1,,", "u1,p1,")}, "rows: power"),
        ({"rows": ("z,6", "y,6")}, "rows, line 3: there is no cooling zone called 'y'"),
        ({"rows": ("A,z,6", "B,z,6")}, "line 3: the row 'r1' has the room 'A' further up"),
        ({"cooling": ("z,900\n", "")}, "cooling: there are no rows"),
        ({"budgets": ("shop,A", "shop,B")}, "budgets, line 3: there is no room called 'B'"),
        ({"budgets": ("shop", "lab")}, "line 3: 'lab' has a budget in 'A' further up"),
    ],
)
def test_a_faulty_hall_is_traced_to_its_sheet(edit, message, tmp_path):
    assert message in hall(tmp_path, code=2, **edit).stderr


def test_numeric_names_are_read_alike_in_every_column(tmp_path):
    sheet = 'id,start,cpu,memory,host,group\n1.0,1,1,1,17.0,3.0\n"1,000",2,1,1,="1.0",\n'
    first, second = events("vms", sheet, "-cpin=host")
    assert (first["id"], first["pin"], first["group"]) == ("1", {"host": "17"}, "3")
    assert (second["id"], second["pin"]) == ("1,000", {"host": "1.0"})
    assert events("racks", "id,count,power,cooling,room\na,1,1,1,101.0\n")[0]["rooms"] == ["101"]
    pool = json.loads(hall(tmp_path, power=("p1,u1", "7,,9,9\np1,7.0")).stdout)
    assert pool["power"][-1]["parent"] == "7"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a;13/01/2025;1;1\nb;03/04/2025;1;1\nc;01/14/2025;1;1\n", "needs --dates mdy"),
        ("a;0;0.5;1\nb;0;1;1.024\nc;0;0,5;1\n", "needs --decimal comma"),
    ],
)
def test_a_cell_that_contradicts_an_earlier_reading_stops_the_import(rows, message):
    stopped = run("vms", f"id;start;cpu;memory\n{rows}", "--skip-bad-rows", code=2).stderr
    assert "line 4" in stopped
    assert message in stopped


def test_a_short_year_between_dashes_may_stand_at_either_end():
    sheet = timed("25-03-01 08:00", "25-03-14 09:30")
    assert "the year first or last" in run("vms", sheet, code=2).stderr
    assert events("vms", sheet, "--dates=ymd") == EXPECTED
    assert events("vms", timed("01-03-25 08:00", "14-03-25 09:30"), "--dates=dmy") == EXPECTED


def test_local_times():
    berlin = "--timezone=Europe/Berlin"
    sheet = "id,Start (UTC),end,cpu,memory\na,2025-03-01 08:00,2025-03-14 10:30,1,1\n"
    assert [event["time"] for event in events("vms", sheet, berlin)] == [START_S, END_S]
    assert "clocks" not in run("vms", sheet, berlin).stderr
    twice = sheet.replace("03-14 10:30", "10-26 02:30")
    assert "the clocks changed around 2025-10-26 02:30" in run("vms", twice, berlin).stderr
