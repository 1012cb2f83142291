import csv
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import sigmabeam
from sigmabeam.steps.sweep import point
from support.specs import cli

BITS = {"fixed_point.tap_bits": [2, 16], "fixed_point.input_bits": [8, 10]}
LONG = ("--vary", "fixed_point.tap_bits=6..9", "--vary", "fixed_point.input_bits=8..12")


def count_calls(monkeypatch, name):
    calls, function = [], getattr(point, name)
    monkeypatch.setattr(point, name, lambda *a, **k: calls.append(1) or function(*a, **k))
    return calls


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finished(folder):
    return list(folder.glob("points/*.json"))


def test_points_share_one_solve_and_equal_single_designs(transmitter_file, tmp_path, monkeypatch):
    spec = sigmabeam.load_spec(transmitter_file, {"fixed_point.quantiser": "round"})
    solves = count_calls(monkeypatch, "optimise")
    result = sigmabeam.sweep(spec, BITS, tmp_path, jobs=1)
    assert len(solves) == 1
    assert [row.status for row in result.rows] == ["unmet", "unmet", "ok", "ok"]
    alone = sigmabeam.make_design(sigmabeam.override(spec, result.rows[3].values), tmp_path / "one")
    assert result.rows[3].metrics == alone.metrics
    assert (tmp_path / "pareto.png").read_bytes().startswith(b"\x89PNG")


def test_the_front_of_a_sweep_over_data_words_has_every_width(beam_file, tmp_path):
    spec = sigmabeam.load_spec(beam_file, {"fixed_point.tap_bits": 10})
    result = sigmabeam.sweep(spec, {"fixed_point.input_bits": [8, 10, 12]}, tmp_path, jobs=1)
    assert result.cost == "cost.built.cells"
    assert [row.values["fixed_point.input_bits"] for row in result.front] == [8, 10, 12]


def test_a_failed_point_is_a_row_with_its_reason(beam_file, tmp_path):
    key = "beams.main.sidelobes.0.peak"
    assert (
        cli("sweep", beam_file, "--vary", f"{key}=-15 dB,-250 dB,3 m", "-o", tmp_path, "-j1")[0]
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines()))
    assert [row[key] for row in rows] == ["-15 dB", "-250 dB", "3 m"]
    assert [row["status"] for row in rows] == ["ok", "infeasible", "invalid"]
    assert [key in row["reason"] for row in rows] == [False, True, True]
    assert [bool(row["beams.main.gain_db"]) for row in rows] == [True, False, False]


def test_a_misspelt_key_is_bad_input_and_not_a_table_of_failures(beam_file, tmp_path):
    ended = cli("sweep", beam_file, "--vary", "beams.main.tapz=3,4", "-o", tmp_path / "out")
    assert ended.status == 2
    assert 'did you mean "taps"' in ended.err
    assert not (tmp_path / "out").exists()


@pytest.fixture
def whole_table(beam_file, tmp_path):
    assert cli("sweep", beam_file, *LONG, "-o", tmp_path / "whole", "-j1").status == 0
    return (tmp_path / "whole" / "results.csv").read_bytes()


def test_a_killed_sweep_resumes(beam_file, tmp_path, whole_table, monkeypatch):
    arguments = ["sweep", beam_file, *LONG, "-o", tmp_path / "out", "-j1"]
    with subprocess.Popen([sys.executable, "-m", "sigmabeam", *arguments]) as process:
        wait_for(lambda: len(finished(tmp_path / "out")) >= 3)
        process.kill()
    kept, points = len(finished(tmp_path / "out")), count_calls(monkeypatch, "quantise")
    assert cli(*arguments).status == 0
    assert 0 < len(points) == 20 - kept
    assert (tmp_path / "out" / "results.csv").read_bytes() == whole_table


def test_local_processes_give_the_same_table(beam_file, tmp_path, whole_table):
    assert cli("sweep", beam_file, *LONG, "-o", tmp_path / "out", "-j2").status == 0
    assert (tmp_path / "out" / "results.csv").read_bytes() == whole_table


def test_dask_gives_the_same_table_though_a_worker_is_killed(beam_file, tmp_path, whole_table):
    from distributed import Client

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", Path(sys.executable).with_name("dask")
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*command):
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start(dask, "scheduler", "--port", str(port), *loopback)
        worker = [dask, "worker", address, "--nthreads", "1", "--no-nanny", *loopback]
        victim, _ = start(*worker), start(*worker)
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        options = ["-o", tmp_path / "out", "--scheduler", address]
        sweep = start(sys.executable, "-m", "sigmabeam", "sweep", beam_file, *LONG, *options)
        wait_for(lambda: len(finished(tmp_path / "out")) >= 3 or sweep.poll() is not None)
        victim.kill()
        assert len(finished(tmp_path / "out")) < 20
        assert sweep.wait(300) == 0
    assert (tmp_path / "out" / "results.csv").read_bytes() == whole_table
