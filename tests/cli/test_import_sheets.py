"""Units, durations, workbooks and the other forms that sheets come in."""

import json
import random
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from moorage.events import limits
from tests.cli.importing import decided, events, run, workbook
from tests.cli.support import moorage, parsed


def sizes(log):
    return [event["resources"] for event in parsed(log) if event["type"] == "vm"]


@pytest.fixture
def fleet(tmp_path):
    def write(text):
        (tmp_path / "fleet.csv").write_text(text)
        return f"--fleet={tmp_path / 'fleet.csv'}"

    return write


@pytest.mark.parametrize(
    "hosts",
    [
        "Host,Cores,RAM (MiB)\nh,16,65536\n",
        "Host,Cores,RAM [GB]\nh,16,64\n",
        "sn,cpu_milli,memory_bytes\nh,16000,68719476736\n",
        "Host,Cores,RAM\nh,16,64 GiB\n",
        "Host,Cores,RAM\n,,TiB\nh,16,0.0625\n",
    ],
)
@pytest.mark.parametrize(
    ("headings", "cells"),
    [("vCPUs,Memory (GB)", "1,32"), ("cpu_milli,memoryMiB", "4000,32768"), ("cpu,mem", "8,32Gi")],
)
def test_vms_and_their_fleet_come_to_common_units(hosts, headings, cells, fleet):
    vms = f"id,start,{headings}\n" + "".join(f"{name},0,{cells}\n" for name in "abc")
    result = run("vms", vms, fleet(hosts))
    assert [d["status"] for d in decided(result.stdout)[1:]] == ["placed", "placed", "rejected"]
    assert "has no unit" not in result.stderr


def test_a_unit_that_only_one_side_names_is_not_assumed_in_silence(fleet):
    plain, in_gb = "id,start,cpu,memory\na,0,1,2\n", "id,start,vCPUs,Memory (GB)\na,0,1,2\n"
    assert "taken to be in MiB" in run("vms", plain, fleet("id,cpu,mem_mib\nh,1,4096\n")).stderr
    hosts = fleet("id,cpu,mem\nh,1,4096\n")
    assert "the fleet's memory has no unit" in run("vms", in_gb, hosts).stderr
    assert sizes(run("vms", in_gb, hosts, "--unit=memory=MiB").stdout)[0]["memory"] == 2048
    assert "same unit?" in run("vms", plain, "--host=cpu=1,memory=1").stderr
    in_mhz = fleet("id,CPU (MHz),mem\nh,9000,4\n")
    assert "cannot be converted to MHz" in run("vms", in_gb, in_mhz, code=2).stderr


def test_plain_numbers_change_only_when_another_unit_is_asked_for():
    sheet = "id,start,cpu,Memory (MB)\na,0,1,512\n"
    alone = run("vms", sheet)
    assert sizes(alone.stdout) == [{"cpu": 1, "memory": 512}]
    assert "memory from 'Memory (MB)' in MB" in alone.stderr
    for option in ("--convert=memory=GiB", "--host=cpu=2,memory=8GiB"):
        assert sizes(run("vms", sheet, option).stdout) == [{"cpu": 1, "memory": 0.5}]


def test_units_in_cells():
    sheet = "id;start;cpu;memory\na;0;250m;1,5 GB\nb;0;3 vCPUs;512Mi\nc;0;2;0\n"
    assert sizes(run("vms", sheet).stdout) == [
        {"cpu": 0.25, "memory": 1.5},
        {"cpu": 3, "memory": 0.5},
        {"cpu": 2, "memory": 0},
    ]
    assert "--unit memory=UNIT" in run("vms", sheet + "d;0;1;4096\n", code=2).stderr
    assert "no unit of memory" in run("vms", sheet + "d;0;1;512m\n", code=2).stderr


def test_converted_parts_still_fill_their_host_exactly():
    rng = random.Random(0)
    parts = [rng.randint(1, 5000) for _ in range(50)]
    rows = "".join(f"v{n},0,{kib}Ki\n" for n, kib in enumerate(parts))
    host = f"--host=memory={sum(parts) / 2**20}GiB"
    placed = decided(run("vms", f"id,start,memory\n{rows}", host).stdout)[1:]
    assert {decision["placement"]["host"] for decision in placed} == {"h0"}


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(
            ("Elapsed", cell)
            for cell in (
                *("95400", "26:30:00", "1-02:30:00", "1-02:30", "1.02:30:00", "1 day, 2:30:00"),
                *("1d2h30m", "26.5 hours", "P1DT2H30M", "1 days 02:30:00"),
            )
        ),
        ("Duration (h)", "26.5"),
        ("Duration (hh:mm)", "26:30"),
        ("run_time_min", "1590:00"),
    ],
)
def test_a_duration_gives_the_release(heading, cell):
    result = run("vms", f'id,start,{heading},cpu\na,100,"{cell}",1\n', "--resource=cpu")
    vm, release = parsed(result.stdout)
    assert (release["time"], "lifetime" in vm) == (95_500, False)
    assert "Warning" not in result.stderr


def test_durations_that_give_no_release():
    sheet = "id,start,duration,cpu,memory\na,0,1:30,1,1\n"
    assert "hours or minutes" in run("vms", sheet, code=2).stderr
    predicted = run("vms", sheet, "-clifetime=duration", "--unit=lifetime=h")
    assert json.loads(predicted.stdout)["lifetime"] == 5400
    assert "no VM is ever released" in predicted.stderr
    assert len(events("vms", "id,start,end,elapsed,cpu,memory\na,0,,50,1,1\n")) == 1


@pytest.mark.parametrize("sentinel", ["Unknown", "-1", "-1.0", "UNLIMITED", "9999-12-31"])
def test_a_sentinel_is_no_number_but_may_be_a_name(sentinel):
    header = "id,start,cpu,memory,end,lifetime,max_per_host,group\n"
    (vm,) = events("vms", header + "a,0,1,1" + f",{sentinel}" * 4 + "\n")
    assert vm.keys() == {"type", "pool", "id", "time", "resources", "group"}


def test_a_label_may_list_its_choices_and_is_found_in_the_fleet(fleet):
    sheet = 'id,start,cpu,memory,spec\na,0,1,1,T4 | A10\nb,0,1,1,P4\nc,0,1,1,"=""x|y"""\n'
    log = run("vms", sheet, "-clabel.model=spec", fleet("id,cpu,mem,model\nh,8,8,A10\n")).stdout
    assert [vm["labels"]["model"] for vm in parsed(log)[1:]] == [["T4", "A10"], "P4", "x|y"]
    assert [d["status"] for d in decided(log)[1:]] == ["placed", "rejected", "rejected"]
    other = fleet("id,cpu,mem,card\nh,8,8,A10\n")
    assert (
        "--fleet-column label.model=" in run("vms", sheet, "-clabel.model=5", other, code=2).stderr
    )
    assert (
        run("vms", sheet, "-clabel.model=5", other, "--fleet-column=label.model=card").stdout == log
    )


def test_rows_are_filtered_before_they_are_read():
    sheet = "id,start,cpu,memory,State\na,0,1,1,On\nb,?,?,?,off\ntest-c,0,1,1,paused\n"
    result = run("vms", sheet, "--where=state=on|paused", "--where=id!=test-*")
    assert [vm["id"] for vm in parsed(result.stdout)] == ["a"]
    assert "by --where: 2" in result.stderr
    assert "did you mean 'State'" in run("vms", sheet, "--where=Stat=on", code=2).stderr


def test_gpus_are_shared_as_devices(fleet):
    rows = ("a,0,1,1,1,600", "b,0,1,1,1,600", "c,0,1,1,1,600", "d,0,1,1,0.4,", "e,0,1,1,0,0")
    sheet = "name,start,cpu,memory,num_gpu,gpu_milli\n" + "\n".join(rows) + "\n"
    for hosts in (fleet("id,cpu,mem,gpu\nh,8,8,2\nplain,8,8,\n"), "--host=cpu=8,memory=8,gpu=2"):
        log = run("vms", sheet, "--gpus", hosts).stdout
        shares = [vm.get("devices", {}).get("gpu") for vm in parsed(log)[1:]]
        assert shares == [{"count": 1, "each": {"share": s}} for s in (0.6, 0.6, 0.6, 0.4)] + [None]
        first, _, third, *_ = decided(log)[1:]
        assert third.get("placement", {}).get("host") != first["placement"]["host"]
    assert "neither a part" in run("vms", sheet + "f,0,1,1,1.5,\n", "--gpus", code=2).stderr


def test_a_vm_spans_the_fewest_numa_nodes_unless_its_row_says():
    sheet = "id,start,cpu,memory,numa\na,0,8,16,\nb,0,24,16,\nc,0,8,16,2\n"
    log = run("vms", sheet, "--numa=2", "--host=cpu=32,memory=64").stdout
    pool, *vms = parsed(log)
    assert pool["devices"] == {"numa": [{"cpu": 16, "memory": 32}] * 2}
    assert [vm["devices"]["numa"] for vm in vms] == [
        {"count": 1, "each": {"cpu": 8, "memory": 16}},
        {"count": 2, "each": {"cpu": 12, "memory": 8}},
        {"count": 2, "each": {"cpu": 4, "memory": 8}},
    ]
    assert {d["status"] for d in decided(log)[1:]} == {"placed"}


@pytest.mark.parametrize(
    "table",
    [
        "NAME   ZONE     CPU   MEMORY\na      us east  500m  1Gi\nb               2     512Mi\n",
        "  name    zone  cpu memory\n------ ------- ---- ------\n"
        "     a us east 500m    1Gi\n     b            2  512Mi\n",
        "Hosts\n+---+---+\n| Name | Zone | CPU | Memory |\n+---+---+\n"
        "| a | us east | 0.5 | 1 |\n| b | | 2 | 0.5 |\n+---+---+\n",
    ],
)
def test_tables_as_commands_print_them(table):
    assert events("fleet", table, "-clabel.zone=zone")[0]["hosts"] == [
        {"id": "a", "resources": {"cpu": 0.5, "memory": 1}, "labels": {"zone": "us east"}},
        {"id": "b", "resources": {"cpu": 2, "memory": 0.5}},
    ]


def test_a_fleet_too_large_for_one_event_is_extended(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENT_BYTES", 1000)
    log = events("fleet", "id,cpu,mem\n" + "".join(f"h{n},1,1\n" for n in range(100)))
    assert [host["id"] for event in log for host in event["hosts"]] == [f"h{n}" for n in range(100)]
    assert {event["type"] for event in log[1:]} == {"extend"}


VM_TAB = [
    ["March"],
    [],
    ["VM", "Created", "Duration", "vCPUs", "Memory\n(GB)"],
    [17, datetime(2025, 3, 1, 8), timedelta(hours=26), 2.0, 1.024],
]


def test_the_tab_with_the_columns_is_found(tmp_path):
    hosts = [["Host", "Cores", "RAM (GB)"], ["h", 8, "3,5"]]
    book = workbook(tmp_path / "all.xlsx", Notes=[["hello"]], VMs=VM_TAB, Hosts=hosts)
    result = moorage("import", "vms", book, "--fleet", book)
    pool, vm, release = parsed(result.stdout)
    assert pool["hosts"][0]["resources"]["memory"] == 3.5
    assert (vm["id"], vm["resources"]) == ("17", {"cpu": 2, "memory": 1.024})
    assert (vm["time"], release["time"]) == (1_740_816_000, 1_740_816_000 + 26 * 3600)
    assert "all.xlsx#VMs: 1 row" in result.stderr
    assert "also an input" in moorage("import", "vms", f"{book}#VMs", "-o", book, code=2).stderr


def test_faults_in_a_workbook_name_the_tab_and_row(tmp_path):
    def error(path):
        return moorage("import", "vms", path, code=2).stderr

    book = workbook(tmp_path / "b.xlsx", A=VM_TAB, B=[*VM_TAB, ["x", "soon", 1, 1, 1]])
    assert "several tabs have the columns" in error(book)
    assert "b.xlsx#B, line 5: column 'Created'" in error(f"{book}#b")
    assert "no tab 'C' among 'A', 'B'" in error(f"{book}#C")
    hiding = openpyxl.load_workbook(book)
    hiding["B"].sheet_state = "hidden"
    hiding.save(book)
    assert "#A: 1 row" in moorage("import", "vms", book).stderr
    book.write_bytes(book.read_bytes()[:900])
    assert "a damaged workbook" in error(book)
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("vms.csv", "id\n")
    assert "another zip archive" in error(book)


@pytest.mark.parametrize(
    ("text", "way_out"),
    [
        ("a,0,2,4\nb,5,2,4\n", "--no-header"),
        ("id,start,cpu\na,0,1\n", "--resource"),
        ("id,cpu,memory\na,1,1\n", "--default start=0"),
        ("time,event,id,cpu,memory\n", "moorage import vm-log"),
        ("JobID|Start|End\n", "moorage import slurm"),
        ('{\n "apiVersion": "v1",\n "items": []\n}\n', "moorage import kubernetes"),
        ("apiVersion: v1\nitems: []\n", "moorage import kubernetes"),
        ('{"type": "vm", "pool": "p", "id": "a"}\n', "a log of events already"),
    ],
)
def test_an_error_points_to_the_way_out(text, way_out):
    assert way_out in run("vms", text, code=2).stderr


@pytest.mark.parametrize(
    ("heading", "options", "power"),
    [
        ("Power (total kW)", [], 6),
        ("Total Power [kW]", [], 6),
        ("total_kw", [], 6),
        ("Power (total kW per rack)", [], 18),
        ("Power (total kW)", ["--per-rack"], 18),
        ("Power", ["--totals"], 6),
        ("Power (W)", ["--convert=power=kW"], 0.018),
    ],
)
def test_totals_are_shared_among_the_racks(heading, options, power):
    result = run("racks", f"id,racks,{heading}\na,3,18\n", *options)
    racks = json.loads(result.stdout)
    assert (racks["power"], racks["cooling"]) == (power, 0)
    assert "cooling, so it is not counted" in result.stderr


def test_a_hall_without_cooling_takes_requests_with_their_rules(tmp_path):
    power = [["device", "Capacity (kW)", "Failover (MW)"], ["u1", 100, 0.15], ["u2", 100, 0.15]]
    rows = [
        ["row", "room", "tiles", "feed A", "feed B", "owners"],
        ["r1", "A", 4, "u1", "u2", "ml, db"],
        ["r1", "A", 2, "u1", "u2", None],
    ]
    book = workbook(tmp_path / "hall.xlsx", Power=power, Rows=rows)
    hall = moorage("import", "hall", "--power", book, "--rows", book)
    pool = json.loads(hall.stdout)
    assert "cooling is not counted" in hall.stderr
    assert pool["power"][0]["failover_capacity"] == 150
    assert pool["rows"][0]["owners"] == ["ml", "db"]
    header = "id,racks,Power (kW),cooling,Failover power (W),Redundant,Group,Same,Owner\n"
    text = header + "a,6,5,90000,4000,no,g,Row,ml\nb,1,5,0,,,,,web\n"
    racks = run("racks", text, "--column=owner=Owner").stdout
    rules = {"failover_power": 4, "redundant": False, "group": "g", "same": ["row"], "owner": "ml"}
    assert parsed(racks)[0].items() >= rules.items()
    assert [d["status"] for d in decided(hall.stdout + racks)] == ["applied", "placed", "rejected"]


@pytest.mark.parametrize(
    "text",
    [
        "NAME   CPU(cores)   CPU%   MEMORY(GiB)   MEMORY%\nn1     2000m        6%     4Gi   8%\n",
        "Name,CPU %,Cores,Memory in GB\nn1,6,2,4\n",
        "Name,NumCpu,Total Memory (GB)\nn1,2,4\n",
        "```\nName,cpu,memory\n,-,-\nn1,2,4\n```\n",
    ],
)
def test_amounts_are_found_among_what_is_not(text):
    (pool,) = events("fleet", text)
    assert pool["hosts"] == [{"id": "n1", "resources": {"cpu": 2, "memory": 4}}]


def test_common_headings_of_a_request_sheet_are_not_taken_for_rules():
    result = run("racks", "id,racks,power,cooling,Group,Owner\na,1,5,9,Sales,Ann\n")
    assert not json.loads(result.stdout).keys() & {"group", "owner"}
    assert "not used: 'Group', 'Owner'" in result.stderr


def test_hosts_far_larger_than_any_vm_raise_a_doubt():
    text = "id,start,cpu,Memory (GB)\na,0,2,64\n"
    doubt = "no VM needs over 64 memory, and a host has 131,072"
    assert doubt in run("vms", text, "--host=cpu=32,memory=131072").stderr
    assert "same unit" not in run("vms", text, "--host=cpu=32,memory=128TiB").stderr


@pytest.mark.parametrize("cell", ["", "Unknown", "-1"])
def test_a_needed_cell_without_a_value_names_the_ways_out(cell):
    text = f"id,start,cpu,memory\na,{cell},2,4\n"
    assert "--default start=VALUE, or --skip-bad-rows" in run("vms", text, code=2).stderr
    assert events("vms", text, "--default=start=7")[0]["time"] == 7


def test_an_endless_line_is_refused():
    text = "id,start,cpu,memory\n" + "x" * 20 * 2**20
    assert "line 2: the line is longer than" in run("vms", text, code=2).stderr
