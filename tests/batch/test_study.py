import os
import shutil
import threading
from functools import partial, wraps

import joblib
import mne
import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor
from saved_fits import FOLDER, small_case
from study_jobs import crashing_fit, quick_fit
from threadpoolctl import threadpool_info, threadpool_limits

import mne_bayesinv as mb
from mne_bayesinv.batch.workers import run_tasks


@pytest.fixture(scope="module", autouse=True)
def _end_workers():
    yield
    get_reusable_executor(reuse=True).shutdown()


def _jobs(*naves):
    epochs, forward, cov = small_case()
    return [(epochs[:nave].average(), forward, cov) for nave in naves]


@pytest.fixture
def files(tmp_path):
    epochs, forward, cov = small_case()
    shared = tmp_path / "a-fwd.fif", tmp_path / "a-cov.fif"
    forward.save(shared[0])
    cov.save(shared[1])
    jobs = [(tmp_path / f"sub-{nave}-ave.fif", *shared) for nave in (1, 2, 3)]
    for nave, job in enumerate(jobs, 1):
        epochs[:nave].average().save(job[0])
    return jobs


def test_results_equal_single_fits_in_order():
    jobs = _jobs(60, 30)
    fits = mb.fit_many(mb.make_champagne, jobs, tmax=0.15)
    assert fits.names == ["job-000", "job-001"]
    for fit, job in zip(fits, jobs, strict=True):
        expected = mb.make_champagne(*job, tmax=0.15).source_variance
        np.testing.assert_array_equal(fit.source_variance, expected)
    assert fits["job-001"] is fits[-1] is fits[1:][0]


def test_every_kind_of_file_is_read(files, tmp_path):
    epochs, forward, _ = small_case()
    epochs.apply_baseline().save(tmp_path / "b-epo.fif")
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    raw.save(tmp_path / "c_raw.fif")
    mne.write_evokeds(tmp_path / "d-ave.fif", [epochs[:12].average()] * 2)
    (tmp_path / "plain.fif").write_bytes(files[1][0].read_bytes())
    mb.noise.fit_factors(epochs, tmax=0).save(tmp_path / "noise.h5")
    names = ["b-epo.fif", "c_raw.fif", "d-ave.fif", "plain.fif"]
    jobs = [(str(tmp_path / name), forward, tmp_path / "noise.h5") for name in names]
    fits = mb.fit_many(quick_fit, jobs)
    assert fits.names == ["b", "c", "d", "plain"]
    assert [fit.nave for fit in fits] == [1, 1, 12, 2]


def test_a_failure_is_named_and_loses_nothing(files):
    files[1][0].write_bytes(b"not FIF")
    with pytest.warns(mb.BayesInvWarning, match="Job 'sub-2' failed.*cannot be read"):
        fits = mb.fit_many(quick_fit, files)
    assert [fit and fit.nave for fit in fits] == [1, None, 3]
    assert list(fits.errors) == ["sub-2"]
    assert "'sub-2'" in repr(fits)


def test_only_changed_jobs_are_redone(files, tmp_path):
    run = partial(mb.fit_many, quick_fit, out_dir=tmp_path / "out", cache_key=1)
    assert run(files[:2]).reused == []
    assert run(files).reused == ["sub-1", "sub-2"]
    for path in files[0]:
        os.utime(path, (0, 0))
    _jobs(12)[0][0].save(files[1][0], overwrite=True)
    saved = tmp_path / "out" / "sub-3-bayesinv.h5"
    saved.write_bytes(saved.read_bytes()[:1000])
    fits = run(files)
    assert fits.reused == ["sub-1"]
    assert [fit.nave for fit in fits] == [1, 12, 3]
    assert run(files, variance=1e-15).reused == []
    assert len(run(files[::-1], variance=1e-15).reused) == 3
    assert run(files, variance=1e-15, cache_key=2).reused == []


@pytest.fixture(scope="module")
def small():
    return _jobs(60)[0]


def test_only_the_packages_own_functions_are_trusted(small, tmp_path):
    run = partial(mb.fit_many, jobs=[small], out_dir=tmp_path)
    run(mb.make_smap, tmax=0.1)
    assert run(partial(mb.make_smap, tmax=0.1)).reused == ["job-000"]
    settings = {}

    @wraps(mb.make_smap)
    def mine(*job):
        return mb.make_smap(*job, **settings)

    for settings["tmax"] in (0.15, 0.12):
        fits = run(mine)
        assert (fits.reused, fits[0].tmax) == ([], pytest.approx(settings["tmax"]))
    run(mb.make_smap)
    with pytest.warns(mb.BayesInvWarning, match="has been replaced"):
        fits[0]


def test_checking_a_folder_reads_no_fit(small, tmp_path, monkeypatch):
    mb.fit_many(mb.make_smap, [small], out_dir=tmp_path)
    monkeypatch.delattr("mne_bayesinv.utils.storage.hdf5.read")
    assert mb.fit_many(mb.make_smap, [small], out_dir=tmp_path).reused == ["job-000"]


def test_a_folder_of_format_version_1_is_brought_up_to_date(small, tmp_path):
    shutil.copy(FOLDER / "study-v1-bayesinv.h5", tmp_path / "a-bayesinv.h5")
    fits = mb.fit_many(mb.make_smap, {"a": small}, out_dir=tmp_path, tmax=0.1)
    assert (fits.reused, fits[0].tmax) == ([], pytest.approx(0.1))


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize(
    "backend", ["sequential", "threading", "multiprocessing", "loky"]
)
def test_every_backend_gives_the_same_fits(backend, small, tmp_path):
    wrong = (threading.Lock(), 2)  # which cannot even be sent to another process
    run = partial(mb.fit_many, mb.make_smap, [small, wrong, small], out_dir=tmp_path)
    with pytest.warns(mb.BayesInvWarning, match="'job-001' failed"):
        with joblib.parallel_config(backend=backend, n_jobs=2):
            fits = run()
        # The digests of the workers are those of this process.
        assert run().reused == ["job-000", "job-002"]
    expected = mb.make_smap(*small).source_variance
    np.testing.assert_allclose(fits[2].source_variance, expected)


def test_a_fit_saved_by_hand_is_not_replaced(tmp_path):
    (job,) = _jobs(4)
    quick_fit(*job).save(tmp_path / "mine-bayesinv.h5")
    with pytest.warns(mb.BayesInvWarning, match="fit_many did not write it"):
        mb.fit_many(quick_fit, {"mine": _jobs(2)[0]}, out_dir=tmp_path)
    assert mb.read_inverse(tmp_path / "mine-bayesinv.h5").nave == 4


@pytest.mark.filterwarnings("ignore:Job .* failed")
def test_names(tmp_path):
    paths = [tmp_path / "s1" / "x-ave.fif", *[tmp_path / "s2" / "x-ave.fif"] * 2]
    names = mb.fit_many(quick_fit, [(path,) for path in paths]).names
    assert names == ["s1_x", "x_job-001", "x_job-002"]
    fits = mb.fit_many(quick_fit, {"../left/ear": _jobs(2)[0]}, out_dir=tmp_path)
    assert fits["../left/ear"].nave == 2
    assert [path.name for path in tmp_path.iterdir()] == ["..%2Fleft%2Fear-bayesinv.h5"]
    with pytest.raises(ValueError, match="must differ"):
        mb.fit_many(quick_fit, {"a": (1,), "A": (1,)})
    with pytest.raises(TypeError, match="Each job must be a tuple"):
        mb.fit_many(quick_fit, _jobs(2)[0])
    assert len(mb.fit_many(quick_fit, [])) == 0


def test_threads_share_the_cores():
    with threadpool_limits(2), joblib.parallel_config(backend="threading", n_jobs=2):
        before = threadpool_info()
        fits = mb.fit_many(quick_fit, _jobs(1, 2, 4, 6))
        assert threadpool_info() == before
    assert [fit.threads for fit in fits] == [1] * 4


def test_a_task_that_crashes_its_process_fails_alone():
    tasks = [partial(abs, -1), partial(os._exit, 1), partial(abs, -3)]
    results = dict(run_tasks(tasks, n_jobs=2))
    assert type(results.pop(1)).__name__ == "TerminatedWorkerError"
    assert results == {0: 1, 2: 3}


def test_a_dask_cluster_outlives_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    naves = [1, 2, 4, 5, 6, 7, 8]
    with (
        distributed.LocalCluster(2, 1, local_directory=tmp_path, **local) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        fits = mb.fit_many(
            crashing_fit,
            _jobs(*naves),
            out_dir=tmp_path / "out",
            mark=tmp_path / "crashed",
        )
    assert (tmp_path / "crashed").exists()
    assert [(fit.nave, fit.threads) for fit in fits] == [(nave, 1) for nave in naves]
