"""A study's jobs: the cache, resuming, several cores and a Dask cluster."""

import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from lab_tools import QUICK, QUICK_FLAGS, SOFTEN, jobs_here, without_times, write_clip

import minicodec
from minicodec.errors import notice
from minicodec.lab.jobs import Clip, Recipe, cluster

LIFT = """
from pathlib import Path

def lift(picture, context, table="unused"):
    from helper import SCALE
    return picture.replace(y=picture.y + SCALE * int(Path(table).read_text()))
"""
LIFT_SPEC = "mine/lift.py::lift:table=amount.txt"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A user's working folder, with an empty cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("MINICODEC_CACHE", str(tmp_path / "cache"))
    write_clip("clip.y4m", 3, (32, 32))
    Path("mine").mkdir()
    files = {"mine/lift.py": LIFT, "mine/helper.py": "SCALE = 1", "amount.txt": "1", "soften.py": SOFTEN}
    for name, text in files.items():
        Path(name).write_text(text)


def compare(*config, **options):
    return minicodec.compare(options.pop("clip", "clip.y4m"), config=config, **QUICK | options)


@jobs_here()
def test_the_cache_knows_a_clip_by_its_pictures_and_a_job_by_its_settings():
    row = "deblock", "bias"
    first = compare(row)
    assert first.jobs == {"run": 6, "cached": 0}
    again = compare(row)
    assert again.jobs == {"run": 0, "cached": 6} and again.results == first.results
    assert compare(row, clip=Path("clip.y4m").rename("moved.y4m")).jobs["run"] == 0
    assert compare(row, clip="moved.y4m", keyint=2, qp=37).jobs == {"run": 3, "cached": 0}
    assert compare(row, clip=write_clip("clip.y4m", 2, (32, 32)), qp=37).jobs == {"run": 3, "cached": 0}


def test_editing_a_filters_helper_reruns_only_that_filters_jobs():
    rows = ("none", LIFT_SPEC), ("soften.py::soften", "none")
    before = compare(*rows)
    Path("mine/helper.py").write_text("SCALE = 5")
    after = compare(*rows)
    assert after.jobs == {"run": 2, "cached": 6}  # and the post filter starts from the stored stream
    assert after.results[0]["bd_rate_y"] > before.results[0]["bd_rate_y"]
    assert after.results[1] == before.results[1]


@pytest.mark.parametrize("file", ["mine/lift.py", "mine/helper.py", "amount.txt", "soften.py"])
def test_a_filter_is_known_by_its_source_its_imports_and_the_files_that_its_options_name(file):
    before = Recipe.of(LIFT_SPEC).digest
    Path(file).write_text(Path(file).read_text() + "\n")
    assert (Recipe.of(LIFT_SPEC).digest == before) == (file == "soften.py")


@jobs_here()
def test_a_damaged_cache_is_made_again_and_no_cache_leaves_it_alone():
    first = compare(("none", "bias"), qp=37)
    entries = [path for path in Path("cache").rglob("*") if path.is_file()]
    for path in entries:
        path.write_bytes(path.read_bytes()[:-3])
    damaged = [path.read_bytes() for path in entries]
    assert compare(("none", "bias"), qp=37, cache=False).jobs["run"] == 3
    assert [path.read_bytes() for path in entries] == damaged
    assert without_times(compare(("none", "bias"), qp=37).results) == without_times(first.results)


@jobs_here()
def test_a_cache_that_cannot_be_written_costs_only_a_notice(monkeypatch, caplog):
    monkeypatch.setenv("MINICODEC_CACHE", "amount.txt")
    assert not compare(("deblock", "none"), qp=37).failures
    assert caplog.text.count("Set MINICODEC_CACHE") == 1


def notebook(strength):
    """A filter that exists in no file, and depends on a global."""
    cell = {"__name__": "__main__", "STRENGTH": strength}
    exec(SOFTEN + "def mine(picture, context): return soften(picture, context, STRENGTH)", cell)
    return cell["mine"]


def test_a_filter_from_a_notebook_runs_in_workers_and_is_cached_by_what_it_does():
    in_file, live = compare(("soften.py::soften:strength=0.2", None), (notebook(0.2), None)).results
    assert [point["psnr_y"] for point in live["points"]] == [point["psnr_y"] for point in in_file["points"]]
    assert compare((notebook(0.2), None)).jobs["run"] == 0
    assert Recipe.of(notebook(0.2)).digest != Recipe.of(notebook(0.3)).digest


def test_a_filter_that_cannot_be_pickled_runs_here_and_lambdas_are_numbered():
    lock = threading.Lock()
    study = compare(
        (lambda picture, context: lock and picture, None), (lambda picture, context: picture, None)
    )
    assert [row["loop"] for row in study.results] == ["<lambda>", "<lambda>#2"]
    assert study.results[0]["bd_rate_y"] == study.results[1]["bd_rate_y"] > 0


def test_a_study_that_is_killed_midway_resumes():
    Path("stall.py").write_text(
        "import os, time\n"
        "def stall(picture, context):\n"
        "    if os.environ.get('STALL') and context.mean_qp == 37:\n"
        "        print('stalled', flush=True)\n"
        "        time.sleep(60)\n"
        "    return picture\n"
    )
    arguments = "compare", "clip.y4m", "--config", "deblock", "stall.py::stall", "--json", *QUICK_FLAGS
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STALL", "1")
        patch.setenv("TMPDIR", str(Path.cwd()))
        study = subprocess.Popen([sys.executable, "-m", "minicodec", *arguments], stderr=subprocess.PIPE)
    with study:
        assert study.stderr.readline() == b"stalled\n"
        study.kill()
        assert b"stalled" not in study.stderr.read()  # which returns when the worker has ended too
    resumed = compare(("deblock", "stall.py::stall"))
    assert resumed.jobs == {"run": 1, "cached": 5}
    afresh = compare(("deblock", "stall.py::stall"), jobs=2, cache=False)
    assert without_times(resumed.to_json()) == without_times(afresh.to_json())


@pytest.fixture
def dask_address():
    from distributed import LocalCluster

    here = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, scheduler_kwargs=scheduler, **here
    ) as it:
        yield it.scheduler_address


def test_a_dask_cluster_gives_the_same_figures_from_copies_of_the_users_files(dask_address):
    Path("where.py").write_text(
        "def where(picture, context):\n    context.report('file', __file__)\n    return picture"
    )
    rows = (LIFT_SPEC, notebook(0.2)), ("none", f"{Path('where.py').absolute()}::where")
    local, remote = (compare(*rows, qp=37, cache=False, cluster=each) for each in (None, dask_address))
    files = [each.results[1]["points"][0].pop("reports")["where"]["file"][0] for each in (local, remote)]
    assert Path(files[0]).exists() and not Path(files[1]).exists()
    assert not remote.failures and without_times(remote.to_json()) == without_times(local.to_json())


def test_workers_with_another_minicodec_are_named(dask_address, monkeypatch):
    monkeypatch.setattr(cluster, "_version", iter(range(99)).__next__)
    assert (
        compare(("deblock", "none"), qp=37, cluster=dask_address).results[0]["error"] == cluster.OTHER_VERSION
    )


def test_an_address_with_no_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)
    with socket.socket() as silent, pytest.raises(minicodec.MinicodecError, match="No cluster answers at"):
        silent.bind(("127.0.0.1", 0))
        compare(("deblock", "none"), cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_clip_that_is_left_half_read_does_not_silence_later_notices(tmp_path, caplog):
    pictures = iter(Clip.of(minicodec.sample_clip(3, "32x32"), tmp_path / "spool.y4m"))
    next(pictures)
    notice("still heard")
    assert caplog.messages == ["still heard"]
