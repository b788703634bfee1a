"""Real processes and real signals. However a sweep is stopped, it ends with the same rows."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from pandas.testing import assert_frame_equal

import ccde_sim as ccde

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
SCENARIO = """
name = "steady"
trials = 150
policies = ["lex-optimal", "greedy"]
source = { packets = 20 }
sweep = { users = [4, 6] }
"""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "steady.toml"
    path.write_text(SCENARIO)
    return path


@pytest.fixture(scope="module")
def expected(scenario):
    return ccde.sweep(scenario, scenario.parent / "serial", report=False).trials


@pytest.fixture
def start(scenario, tmp_path, expected):
    started = []

    def start(*options, **popen):
        command = [sys.executable, "-m", "ccde_sim", "sweep", scenario, "--out", tmp_path, *options]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, start_new_session=True, **pipes, **popen))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate(timeout=60)  # Open pipes would warn in some later test.


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def parts(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("parts/*/*/*.parquet")}


def gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_a_stopped_sweep_leaves_no_workers_and_continues(start, scenario, tmp_path, expected, how):
    # If the tests run as a background job, their children inherit an ignored SIGINT.
    process = start("--workers=2", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_until(lambda: len(parts(tmp_path)) >= 3)
    children = psutil.Process(process.pid).children(recursive=True)
    with pytest.raises(ccde.InputError, match="in use by another sweep"):
        ccde.sweep(scenario, tmp_path)
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
        assert process.returncode == 130 and "continues" in errors and "Traceback" not in errors
    else:
        process.kill()
        process.wait()
    assert len(children) >= 2
    wait_until(lambda: all(map(gone, children)))
    kept = parts(tmp_path)
    assert_frame_equal(
        ccde.sweep(scenario, tmp_path, report=False).trials, expected, check_exact=True
    )
    assert kept.items() < parts(tmp_path).items()


def test_a_dead_worker_is_replaced(start, tmp_path, expected):
    process = start("--workers=2")
    wait_until(lambda: len(parts(tmp_path)) >= 3)
    children = psutil.Process(process.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert_frame_equal(ccde.load_results(tmp_path).trials, expected, check_exact=True)


def test_a_failed_write_loses_nothing(start, scenario, tmp_path, expected):
    import resource

    def room_for_small_parts_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    sizes = sorted(path.stat().st_size for path in parts(scenario.parent / "serial"))
    size = sizes[len(sizes) // 2]
    # Python would store truncated bytecode under this limit.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    process = start("--workers=1", preexec_fn=room_for_small_parts_only, env=environment)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2 and "cannot be written" in errors and "Traceback" not in errors
    assert parts(tmp_path) and not list(tmp_path.rglob("*.unfinished"))
    assert_frame_equal(ccde.sweep(scenario, tmp_path, report=False).trials, expected)


def test_a_dask_cluster_that_loses_a_worker(start, tmp_path, expected):
    distributed = pytest.importorskip("distributed")
    loopback = {"processes": True, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        process = start(f"--scheduler={cluster.scheduler_address}")
        wait_until(lambda: len(parts(tmp_path)) >= 3)
        os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)
        stored = len(parts(tmp_path))
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert stored < len(parts(tmp_path))
    assert_frame_equal(ccde.load_results(tmp_path).trials, expected, check_exact=True)
