"""The report: its content, MNE's conventions, and the page in a browser."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from html import escape

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb
from mne_bayesinv.anatomy import subject as anatomy
from mne_bayesinv.inverse.findings import find
from mne_bayesinv.viz import findings, scene

MARKUP = '<b id="injected">$\\bad$ & "tones"</b>'
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Run in the page once it has loaded.
PROBE = """<script>window.addEventListener("load", () => {
  const drawn = [...document.querySelectorAll("h5 + img")].filter(i => i.naturalWidth);
  const injected = document.querySelectorAll("#injected").length;
  document.body.dataset.probe = `${drawn.length} drawn, ${injected} injected`;
});</script></body>"""


@pytest.fixture(scope="module")
def case():
    return synthetic.case(ch_type="eeg", amplitude=2e-7)


@pytest.fixture(scope="module")
def inverse(case):
    return mb.make_champagne(case.evoked, case.forward, case.noise_cov)


@pytest.fixture(scope="module")
def page(case, inverse, tmp_path_factory):
    evoked = case.evoked.copy()
    evoked.comment = MARKUP
    report = mne.Report(subjects_dir=synthetic.head().subjects_dir)
    warned = replace(inverse, warnings=[f"Look at {MARKUP}"])
    before = plt.get_fignums()
    mb.add_to_report(report, warned, evoked, section=MARKUP, tags=["one", "two"])
    assert plt.get_fignums() == before
    path = tmp_path_factory.mktemp("report") / "report.html"
    report.save(path, open_browser=False)
    return path


def headings(text):
    return re.findall('<h5 class="mt-4">(.*?)</h5>', text)


def test_content(case, inverse, page):
    text = page.read_text(encoding="utf-8")
    parts = {"Warnings", "Sources", "Glass brain", "Cortex", "Time courses", "Noise"}
    parts |= {"Atlas labels", "MRI slices", "Maps by latency", "Field maps", "Methods"}
    assert parts | {"Data, fit and residual", "Cost"} <= set(headings(text))
    assert f"{findings.variance_explained(inverse, case.evoked):.1%}" in text
    assert f"Look at {escape(MARKUP)}" in text
    assert MARKUP not in text
    assert 'data-mne-tag="two"' in text


@pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium")
def test_page_in_a_browser(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    probed = tmp_path / "probed.html"
    probed.write_text(PROBE.join(text.rsplit("</body>", 1)), encoding="utf-8")
    command = [
        CHROMIUM,
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []),
        "--dump-dom",
        probed.as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    count = text.count('<img class="img-fluid"')
    assert count >= 6
    seen = re.findall('data-probe="(.*?)"', done.stdout)
    assert seen == [f"{count} drawn, 0 injected"], done.stderr[-500:]


def test_replace_and_remove_take_the_whole_entry(case):
    noise = synthetic.case(ch_type="eeg", n_sources=0)
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        empty = mb.make_champagne(noise.evoked, noise.forward, noise.noise_cov)
    report = mne.Report()
    report.add_html("<p>earlier</p>", "Fit", section="A")
    report.add_html("<p>elsewhere</p>", "Fit", section="B")
    mb.add_to_report(
        report, empty, noise.evoked, title="Fit", section="A", replace=True
    )
    text = "".join(report.html)
    assert len(report) == 2
    assert "earlier" not in text
    assert all(part in text for part in ("elsewhere", "stands out", "No source was"))


def test_without_the_extra_the_head_frame_is_shown(case, inverse, monkeypatch):
    monkeypatch.setitem(sys.modules, "nilearn", None)
    report = mne.Report(image_format="svg")
    with pytest.warns(mb.BayesInvWarning, match="'viz' extra"):
        mb.add_to_report(report, inverse, case.evoked)
    assert "Head frame" in headings(report.html[0])
    assert "image/svg+xml" in report.html[0]


def test_mistakes_leave_the_report_as_it_was(case, inverse):
    report = mne.Report()
    for arguments, options, error, message in [
        ((inverse,), {}, TypeError, "evoked must be"),
        ((inverse, []), {}, TypeError, "evoked must be"),
        ((case.evoked, inverse), {}, TypeError, "inverse must be"),
        ((inverse, case.evoked), {"title": 3}, TypeError, "title"),
        ((inverse, case.evoked), {"tags": "two words"}, ValueError, "tags"),
        ((inverse, synthetic.case(ch_type="meg").evoked), {}, ValueError, "missing"),
    ]:
        with pytest.raises(error, match=message):
            mb.add_to_report(report, *arguments, **options)
    assert len(report) == 0


def test_a_failing_3d_backend_is_reported(case, inverse, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("no display")

    monkeypatch.setattr(mne.viz, "get_3d_backend", lambda: "pyvistaqt")
    monkeypatch.setattr(mne.SourceEstimate, "plot", fail)
    files = findings.anatomy_of(inverse, synthetic.head().subjects_dir)
    (item,) = scene.scene_items(find(inverse, case.evoked), files)
    assert "no display" in item.content


@pytest.mark.filterwarnings("ignore:__array__ implementation")  # in MNE
def test_volume_labels_agree_with_mne(shared_data):
    folder = shared_data / "subjects"
    trans = mne.read_trans(shared_data / "sample" / "audvis-trans.fif")
    to_head = mne.transforms.invert_transform(trans)
    files = anatomy.find_anatomy([{"subject_his_id": "sample"}], to_head, folder)
    positions = np.random.default_rng(0).normal([0, 0.02, 0.05], 0.02, (20, 3))
    dipoles = mne.Dipole(np.arange(20), positions, np.ones(20), positions, np.ones(20))
    expected = dipoles.to_volume_labels(trans, "sample", "aseg", folder)
    names = [name or "Unknown" for name in anatomy._segments(files, positions)]
    assert names == expected
    np.testing.assert_allclose(
        files.mni(positions), dipoles.to_mni("sample", trans, folder)
    )
