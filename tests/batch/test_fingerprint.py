"""A job's digest changes with all that its fit may depend on, and with nothing else."""

import copy
import pickle
import threading
from functools import partial
from types import SimpleNamespace

import mne
import nibabel
import numpy as np
import pytest
from saved_fits import small_case

import mne_bayesinv as mb
from mne_bayesinv.batch import fingerprint
from mne_bayesinv.batch.fingerprint import job_digest
from mne_bayesinv.batch.inputs import read_input


@pytest.fixture(scope="module")
def job():
    epochs, forward, cov = small_case()
    epochs.events[::2, 2] = 2
    epochs.event_id = {"a": 1, "b": 2}
    return epochs, forward, cov


def digest(*arguments, **options):
    return job_digest(mb.make_reml, arguments, options)


def assert_all_differ(digests):
    assert None not in digests and len(set(digests)) == len(digests)


CHANGES = [
    lambda e, f, c: e.get_data(copy=False).__imul__(1 + 1e-15),
    lambda e, f, c: e.events.__setitem__((0, 2), 1),
    lambda e, f, c: e.event_id.update(a=2, b=1),
    lambda e, f, c: setattr(e, "baseline", (-0.04, -0.02)),
    lambda e, f, c: e.shift_time(0.01),
    lambda e, f, c: e.drop([3]),
    lambda e, f, c: e.info["bads"].append("Cz"),
    lambda e, f, c: e.info.update(
        dev_head_t=mne.Transform("meg", "head", 2 * np.eye(4))
    ),
    lambda e, f, c: e.info.update(subject_info={"his_id": "b"}),
    lambda e, f, c: e.set_eeg_reference(projection=True),
    lambda e, f, c: f["sol"]["data"].__imul__(2),
    lambda e, f, c: f["src"][0]["rr"].__iadd__(1e-3),
    lambda e, f, c: f["mri_head_t"]["trans"].__imul__(2),
    lambda e, f, c: c["bads"].append("Cz"),
    lambda e, f, c: c.update(nfree=5),
    lambda e, f, c: None,
]


def test_every_change_of_the_data_is_seen(job):
    jobs = [copy.deepcopy(job) for _ in CHANGES]
    for change, one in zip(CHANGES, jobs, strict=True):
        change(*one)
    assert_all_differ([digest(*one) for one in jobs])
    assert digest(*jobs[-1]) == digest(*job) == digest(*pickle.loads(pickle.dumps(job)))


def test_averages_and_continuous_data(job):
    evokeds = [job[0].average() for _ in range(4)]
    evokeds[0].nave, evokeds[1].kind, evokeds[2].comment = 2, "standard_error", "left"
    raw = mne.io.RawArray(np.hstack(job[0].get_data()), job[0].info)
    marked = [raw.copy().set_annotations(mne.Annotations(t, 1, "BAD")) for t in (1, 2)]
    assert_all_differ([digest(one) for one in (*evokeds, evokeds, raw, *marked)])


def test_metadata(job):
    pandas = pytest.importorskip("pandas")
    both = [job[0].copy(), job[0].copy()]
    for number, epochs in enumerate(both):
        epochs.metadata = pandas.DataFrame({"right": np.arange(60) == 30 + number})
    assert_all_differ([digest(epochs) for epochs in both])


@pytest.mark.filterwarnings("ignore:A width of")
def test_options_functions_and_versions(job, monkeypatch):
    labels = [mne.Label([vertex], hemi="lh") for vertex in (1, 2)]
    values = [
        1,
        True,
        "1",
        None,
        2**60,
        2**60 + 1,
        [1, 2],
        [[1], 2],
        np.ones(2),
        *labels,
    ]
    values += [mb.priors.Smooth(0.01), mb.priors.Smooth(0.02), mb.priors.Identity()]
    values += [mb.priors.SpatialBasis(job[1], width) for width in (0.03, 0.04)]
    values += [mb.noise.fit_kronecker(job[0][:n], "spatial") for n in (30, 31)]
    digests = [digest(*job, option=value) for value in values]
    digests += [digest(*job), job_digest(mb.make_smap, job, {})]
    assert digest(a=1, b=2) == digest(b=2, a=np.int64(1))
    monkeypatch.setattr(mb, "__version__", "99")
    digests.append(digest(*job))
    monkeypatch.setattr(fingerprint, "_software", lambda: ["other code"])
    assert_all_differ([*digests, digest(*job)])


def test_what_cannot_be_compared_needs_a_key():
    class Mine(mb.priors.Identity):
        pass

    for value in (len, Mine(), SimpleNamespace(a=1), [object()]):
        assert digest(option=value) is None
    assert job_digest(partial(print, 1), [], {}) is None
    keyed = partial(job_digest, print, [])
    settings = [{"option": SimpleNamespace(a=a)} for a in (1, 2)]
    assert_all_differ([keyed(one, key) for one in settings for key in (1, "1")])
    assert keyed({"option": threading.Lock()}, 1) is None


def test_an_image_counts_by_its_values_at_the_sources(job, tmp_path):
    forward, path = job[1].copy(), str(tmp_path / "map.nii")
    forward["src"][0]["subject_his_id"] = "fsaverage"
    affine = nibabel.affines.from_matvec(50 * np.eye(3), (-100, -100, -100))
    digests = []
    for seed in (0, 1, 0):
        volume = np.random.default_rng(seed).random((5, 5, 5))
        nibabel.save(nibabel.Nifti1Image(volume, affine), path)
        priors = path, [mb.priors.Location(path)]
        digests += [digest(forward, prior=prior) for prior in priors]
    assert_all_differ(digests[:4])
    assert digests[4:] == digests[:2]


def test_files_count_by_their_content(job, tmp_path):
    paths = [tmp_path / f"a-{kind}.fif" for kind in ("epo", "fwd", "cov")]
    digests = []
    for _ in range(2):
        for item, path in zip(job, paths, strict=True):
            item.save(path, overwrite=True)  # with new identifiers
        digests.append(digest(*map(read_input, paths)))
    assert digests[0] == digests[1] is not None
