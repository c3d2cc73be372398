"""Messages in the words of the command line, where the package speaks of Python."""

import re
from collections.abc import Sequence

# A whole word that is no part of a path, a flag or a quoted name.
_WORD = r"(?<![\w/\\.'=-])(?:{})(?![\w/\\'-]|\.\w)"
_TIME = r"(-?[\d.e-]+|None)"
_PHRASES = {
    rf"(?:\w+\.)?apply_baseline\(\({_TIME}, {_TIME}\)\)": r"--baseline-window \1 \2",
    r"[Cc]all (?:\w+\.)?apply_baseline": "Pass --baseline",
    r"(?:\w+\.)?apply_baseline": "--baseline",
    r"inst\.baseline": "the baseline",
    r"(?:to|in) (?:inst\.)?info\['bads'\]": "to --bad",
    r"(?:inst\.)?info\['bads'\]": "--bad",
    r"say so with set_channel_types": "name them with --bad",
    r"pick those channels first": "pass --pick eeg",
    r"set_montage\(None\)": "--montage none",
    r"set_montage": "--montage",
    r"mne_bayesinv\.viz\.plot_alignment\(info\)": "the alignment in the report",
    r"a noise_cov": "a covariance (--cov)",
    r"noise_cov": "--cov",
    r"(tmin|tmax)=(-?[\d.]*\d)": r"--\1 \2",
    r"(tmin|tmax)": r"--\1",
    r"subjects_dir": "--subjects-dir",
    r"view='head'": "the head frame",
    r"pick the other types of inst": "choose the type with --pick",
    r"its info": "its header",
    r"inst|info": "the recording",
}


def reworded(message: object, options: Sequence[str] = ()) -> str:
    """Return a message on one line, with flags in the place of Python's names."""
    text = " ".join(str(message).split())
    for phrase, words in _PHRASES.items():
        text = re.sub(_WORD.format(phrase), words, text)
    for name in options:
        setting = _WORD.format(rf"{name}='?([\w.-]*\w)'?")
        text = re.sub(setting, rf"--set {name}=\1", text)
        text = re.sub(rf"\b(Raise|Lower) {name}\b", rf"\1 {name} with --set", text)
    return text
