"""A slow call says that it is working, and a quick or quiet one says nothing."""

import threading
import time

import mne
import pytest
from saved_fits import small_case

import mne_bayesinv as mb
from mne_bayesinv.utils import progress


@progress.with_clock
def _wait_for_the_clock(capsys, fail=False):
    text, deadline = "", time.monotonic() + 30
    while "working" not in text and time.monotonic() < deadline:
        time.sleep(0.002)
        text += capsys.readouterr().err
    if fail:
        raise KeyboardInterrupt
    return text


def test_the_clock_shows_and_leaves_nothing_behind(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0.02)
    before = threading.active_count()
    with mne.use_log_level("info"):
        with pytest.raises(KeyboardInterrupt):
            _wait_for_the_clock(capsys, fail=True)
        assert capsys.readouterr().err.endswith(" \r")
        assert "_wait_for_the_clock: working for" in _wait_for_the_clock(capsys)
    assert threading.active_count() == before


@pytest.mark.parametrize(("level", "delay"), [("warning", 1e-3), ("info", 600)])
def test_quiet_and_quick_calls_show_nothing(level, delay, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", delay)
    with mne.use_log_level(level):
        progress.with_clock(lambda: time.sleep(0.02))()
        assert list(progress.bar("Steps")(range(3))) == [0, 1, 2]
    assert not capsys.readouterr().err


def test_bars_count_the_samples_of_rens_and_the_epochs(capsys, monkeypatch):
    epochs, forward, cov = small_case()
    inverse = mb.make_rens(epochs.average(), forward, cov, per="sample")
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_run_clock", lambda *_: None)
    inverse.apply(epochs[:2], stop=3, verbose="info")
    shown = capsys.readouterr().err
    assert "0/2" in shown
    assert "0/3" in shown
