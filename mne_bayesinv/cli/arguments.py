"""The command line's arguments."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__

PROGRAM = "mne-bayesinv"
METHODS = (
    "champagne",
    "dugh",
    "reml",
    "informed_basis",
    "smap",
    "beamformer",
    "rens",
    "saketini",
)

# A parser's add_argument.
Add = Callable[..., object]


def tell(kind: str, message: object) -> None:
    """Print an error or a warning on one line."""
    print(f"{PROGRAM}: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        tell("error", f"{message} (see {self.prog} --help)")
        raise SystemExit(2)


def _method(add: Add) -> None:
    add(
        "--method",
        metavar="METHOD",
        choices=METHODS,
        default=METHODS[0],
        help=f"{', '.join(METHODS)} (default: %(default)s)",
    )


def _spacing(text: str) -> str | float:
    return float(text) if text[:1].isdigit() else text


def _files(add: Add, data: str, about: str) -> None:
    add("data", metavar=data, type=Path, help=about)
    add(
        "forward",
        metavar="FORWARD",
        type=Path,
        nargs="?",
        help="the forward model's file",
    )
    add(
        "--template",
        action="store_true",
        help="use the fsaverage template, not FORWARD",
    )
    add(
        "--spacing",
        type=_spacing,
        help="the template's sources: a cortex such as oct6, or a volume's step in mm "
        "(default: ico4)",
    )
    add(
        "--montage",
        metavar="NAME",
        help="a standard montage of MNE, a file of electrode positions, or 'none' to "
        "place electrodes by name (default: the data's own positions)",
    )
    repeated = {"action": "append", "default": []}
    add(
        "--bad",
        metavar="CHANNEL",
        **repeated,
        help="leave a channel out; may be repeated",
    )
    add(
        "--eeg-unit",
        choices=("V", "mV", "uV"),
        help="the unit of EEG in a FieldTrip file, which does not state it",
    )
    add(
        "--pick",
        choices=("meg", "eeg", "mag", "grad"),
        help="use only this type of sensor (default: all)",
    )
    add(
        "--set",
        metavar="NAME=VALUE",
        **repeated,
        help="any option of the method, such as loose=1; may be repeated",
    )
    add(
        "--cov",
        metavar="FILE",
        type=Path,
        help="a noise covariance or a saved noise model (default: learn the noise)",
    )
    add(
        "--condition",
        metavar="NAME",
        action="append",
        help="a condition's name, its index from 0, or tags as in MNE; may be "
        "repeated (default: all)",
    )
    add(
        "--subjects-dir",
        metavar="FOLDER",
        type=Path,
        help="FreeSurfer's folder of subjects, for the report (default: SUBJECTS_DIR)",
    )
    add(
        "--out",
        metavar="STEM",
        help="how the names of the output files begin, or a folder for them (default: "
        "the data's name and the method, in the current folder)",
    )


def _fit(add: Add) -> None:
    _files(add, "DATA", "averages or epochs: FIF, EEGLAB, FieldTrip, EGI or BESA")
    _method(add)
    add("--tmin", metavar="S", type=float, help="start of the fit, in s (default: 0)")
    add("--tmax", metavar="S", type=float, help="end of the fit, in s (default: last)")
    add(
        "--baseline",
        action="store_true",
        help="first subtract each channel's mean before 0 s",
    )
    add(
        "--baseline-window",
        metavar=("START", "END"),
        nargs=2,
        type=lambda text: None if text == "None" else float(text),
        help="first subtract each channel's mean between these times, in s",
    )
    add(
        "--average",
        action="store_true",
        help="fit the averages of epochs, not their single trials",
    )


def _dual_state(add: Add) -> None:
    _files(add, "EPOCHS", "epochs: FIF, EEGLAB or FieldTrip")
    add(
        "--band",
        metavar=("LOW", "HIGH"),
        nargs=2,
        type=float,
        action="append",
        required=True,
        help="a band, in Hz; may be repeated",
    )
    span = {"metavar": ("START", "END"), "nargs": 2, "type": float}
    add("--control", **span, help="the control window, in s (default: all before 0)")
    add("--target", **span, help="where windows slide, in s (default: all from 0)")
    add(
        "--step",
        metavar="S",
        type=float,
        help="time between windows (default: half their length)",
    )
    add(
        "--domain",
        choices=("time", "frequency"),
        help="where power is computed (default: time)",
    )


_COMMANDS: dict[str, tuple[Callable[[Add], None], str]] = {
    "demo": (_method, "Localise simulated sources and write a report, all offline."),
    "fit": (_fit, "Localise a recording; write estimates, a table and a report."),
    "dual-state": (_dual_state, "Image changes of power against a control window."),
}


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description="Bayesian MEG and EEG source imaging.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (add_own, about) in _COMMANDS.items():
        add = commands.add_parser(name, help=about, description=about).add_argument
        add_own(add)
        report = f"{PROGRAM}-demo.html" if name == "demo" else "STEM-report.html"
        add(
            "--report",
            metavar="FILE",
            nargs="?",
            type=Path,
            help=f"where the HTML report goes (default: {report})",
        )
        add("--overwrite", action="store_true", help="replace existing files")
        add("--verbose", action="store_true", help="show MNE's log and tracebacks")
    return parser


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Return the options of a command line."""
    parser = _parser()
    words = sys.argv[1:] if arguments is None else arguments
    options, rest = parser.parse_known_args([_spelled_out(w, words) for w in words])
    has_files = options.command != "demo"
    # argparse misses an optional positional argument that follows a flag.
    if has_files and options.forward is None and rest and not rest[0].startswith("-"):
        options.forward = Path(rest.pop(0))
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if has_files and options.template == (options.forward is not None):
        parser.error("give either a FORWARD file or --template")
    if has_files and options.spacing and not options.template:
        parser.error("--spacing goes only with --template")
    return options


def _spelled_out(word: str, words: Sequence[str]) -> str:
    """Keep the abbreviations working that other flags make ambiguous."""
    flag, equals, value = word.partition("=")
    first = (
        ("--band", "--target")
        if "dual-state" in words[:1]
        else ("--baseline", "--method", "--subjects-dir")
    )
    whole = [name for name in first if len(flag) > 2 and name.startswith(flag)]
    return whole[0] + equals + value if whole else word
