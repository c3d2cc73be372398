"""Running a command, and how it reports trouble."""

import argparse
import importlib
import warnings
from collections.abc import Sequence

from .arguments import make_parser, tell

# What wrong input raises. Anything else is a fault of ours and keeps its traceback.
_EXPECTED = (OSError, ValueError, TypeError, RuntimeError, MemoryError, ImportError)
_MODULES = {"dual-state": "power_changes"}  # where a command's name is not its module's


def _run(options: argparse.Namespace) -> None:
    # Imported late, so that --help answers at once.
    import matplotlib
    import mne

    matplotlib.use("agg")
    with mne.use_log_level("info" if options.verbose else "warning"):
        module = _MODULES.get(options.command, options.command)
        importlib.import_module(f"{__package__}.{module}").run(options)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = make_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("always", RuntimeWarning)
            _run(options)
    except _EXPECTED as error:
        if options.verbose:
            raise
        tell("error", error)
        return 1
    except KeyboardInterrupt:
        tell("error", "interrupted")
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell("warning", message)
    return 0
