import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from campaign.analysis import harmonic_phasors
from campaign.errors import CampaignError, InputError
from campaign.evaluation import extraction, workers
from campaign.store.records import open_record, read_samples
from testbed.captures import CURRENT, VOLTAGE, assert_identical, plan_of, store, windows_of
from testbed.signals import mains_phase, rich_phasors, vector_error, waves

RATE = 2000
TRUTH = rich_phasors(13)


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(extraction, "SPANS_PER_PIECE", 2)


@pytest.fixture
def plan(tmp_path):
    return plan_of(tmp_path)


def signal(seconds):
    return waves(mains_phase(RATE, seconds, 49.9, swing=0.05), TRUTH)


@pytest.fixture
def stored(tmp_path):
    return store(tmp_path / "records", {0.0: signal(65)}, RATE, 10 * RATE)


def spoil(path, keep_time=False):
    status, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns + (0 if keep_time else 10**10)))


def test_windows_are_gapless_and_exact_across_records_and_pieces(stored, plan):
    done = []
    windows = windows_of(stored, plan, progress=done.append)
    half = 5 / windows.frequency
    assert (windows.time - half)[1:] == pytest.approx((windows.time + half)[:-1], abs=1e-9)
    assert len(windows) == 324
    assert vector_error(windows.values, TRUTH) < 1e-4
    assert done == [20, 20, 20, 5]


@pytest.mark.slow
def test_results_depend_neither_on_records_nor_on_workers(tmp_path, plan):
    samples = signal(65) + np.random.default_rng(0).normal(0, 0.1, (2, 65 * RATE))
    samples[:, 39 * RATE : 41 * RATE] = 0
    whole, cut = (store(tmp_path / str(length), {0.0: samples}, RATE, length) for length in (10**6, 3001))
    expected = windows_of(whole, plan)
    assert_identical(windows_of(cut, plan), expected)
    assert_identical(windows_of(cut, plan, workers=2), expected)
    with threadpool_limits(1):
        assert np.array_equal(harmonic_phasors(samples, RATE, 50).values, expected.values)


def test_a_small_capture_starts_no_pool(stored, plan, monkeypatch):
    monkeypatch.setattr(extraction, "Pool", None)
    assert len(windows_of(stored, plan)) == 324


def test_a_corrected_plan_reads_no_record(tmp_path, stored, plan):
    before = windows_of(stored, plan, tmp_path / "cache")
    for record in stored.stretches[0].records:
        spoil(record.path, keep_time=True)
    corrected = plan_of(tmp_path, (VOLTAGE, CURRENT.replace("}", ", scale = 3, delay = 1e-5 }")))
    after = windows_of(stored, corrected, tmp_path / "cache")
    assert np.abs(after.values[:, 1]) == pytest.approx(3 * np.abs(before.values[:, 1]))


def test_another_reference_is_not_served_from_the_cache(tmp_path, stored, plan):
    windows_of(stored, plan, tmp_path / "cache")
    swapped = plan_of(tmp_path, (CURRENT.replace("I =", "U ="), VOLTAGE.replace("U =", "I =")))
    assert_identical(windows_of(stored, swapped, tmp_path / "cache"), windows_of(stored, swapped))


@pytest.mark.parametrize("cached", [False, True])
@pytest.mark.parametrize("damage", [spoil, lambda path: path.unlink(), lambda path: path.write_bytes(b"cut off")])
def test_a_damaged_or_missing_record_is_named(tmp_path, stored, plan, damage, cached):
    if cached:
        windows_of(stored, plan, tmp_path / "cache")
    path = stored.stretches[0].records[3].path
    damage(path)
    with pytest.raises(CampaignError, match=rf"{path.name}.*Restore it"):
        windows_of(stored, plan, tmp_path / "cache")


@pytest.mark.parametrize("damage", [spoil, lambda path: path.write_bytes(b""), lambda path: os.truncate(path, 300)])
def test_a_damaged_cache_is_computed_again(tmp_path, stored, plan, damage):
    expected = windows_of(stored, plan, tmp_path / "cache")
    entries = sorted((tmp_path / "cache").iterdir())
    for path in entries:
        damage(path)
    assert_identical(windows_of(stored, plan, tmp_path / "cache"), expected)
    assert sorted((tmp_path / "cache").iterdir()) == entries


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, stored, plan):
    (tmp_path / "cache").touch()
    assert_identical(windows_of(stored, plan, tmp_path / "cache"), windows_of(stored, plan))


def test_a_worker_process_that_dies_is_reported():
    pool = workers.Pool(1)
    with pytest.raises(CampaignError, match="worker process ended"):
        pool.start(partial(os._exit, 1))()
    pool.close()


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(stored, plan, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"No Dask scheduler answers at tcp://127\.0\.0\.1"):
            windows_of(stored, plan, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_extra_is_named(stored, plan, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"needs Dask.*\[cluster\]"):
        windows_of(stored, plan, scheduler="tcp://127.0.0.1:8786")


@pytest.mark.slow
def test_a_cluster_gives_the_same_windows_although_a_worker_is_killed(tmp_path, plan, monkeypatch):
    distributed = pytest.importorskip("distributed")
    stored = store(tmp_path / "records", {0.0: signal(400)}, RATE, 10 * RATE)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        options = {**local, "port": 0, "dashboard": False}
        cluster = stack.enter_context(
            distributed.SpecCluster(scheduler={"cls": distributed.Scheduler, "options": options})
        )
        address = cluster.scheduler_address
        with monkeypatch.context() as patch, pytest.raises(CampaignError, match="has no workers"):  # noqa: PT012
            patch.setattr(workers, "WORKER_PATIENCE", 0.1)
            windows_of(stored, plan, scheduler=address)

        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1", "--no-nanny"]
        command += [
            "--no-dashboard",
            "--host=127.0.0.1",
            "--dashboard-address=127.0.0.1:0",
            f"--local-directory={tmp_path}",
        ]
        processes = [stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)) for _ in range(2)]
        for process in processes:
            stack.callback(process.kill)
        deadline = time.monotonic() + 120
        while len(cluster.scheduler.workers) < 2:
            assert time.monotonic() < deadline, "the workers did not start"
            time.sleep(0.05)
        done = []

        def kill_midway(seconds):
            done.append(seconds)
            if len(done) == 5:
                processes[0].kill()

        found = windows_of(stored, plan, scheduler=address, progress=kill_midway)
        assert (len(done), len(cluster.scheduler.workers)) == (20, 1)
        spoil(stored.stretches[0].records[0].path)
        with pytest.raises(CampaignError, match=r"^The record .*0-0\.h5 has changed"):
            windows_of(stored, plan, scheduler=address)
    assert_identical(found, windows_of(store(tmp_path / "again", {0.0: signal(400)}, RATE), plan))


@pytest.mark.parametrize(("rate", "compression"), [(100_000, "gzip"), (100_001, None)])
def test_only_slow_records_are_compressed_and_both_read_back_exactly(tmp_path, rate, compression):
    samples = signal(35).astype(np.float32)
    (record,) = store(tmp_path, {0.0: samples}, rate).stretches[0].records
    with open_record(record) as file:
        assert (file["samples"].compression, file["samples"].fletcher32) == (compression, True)
    assert np.array_equal(read_samples(record, [1, 0], slice(30_000, 10**6)), samples[::-1, 30_000:])
