"""Running a command, and how it reports trouble."""

import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence

from .arguments import parse
from .console import Console

# What wrong input raises. Anything else is a fault of ours and keeps its traceback.
_EXPECTED = (OSError, ValueError, TypeError, RuntimeError, MemoryError, ImportError)
_MODULES = {"dual-state": "power_changes"}  # where a command's name is not its module's


def _run(options: argparse.Namespace, console: Console) -> None:
    # Imported late, so that --help answers at once.
    import matplotlib
    import mne

    from ..utils.progress import always_shown

    matplotlib.use("agg")
    level = "info" if options.verbose else "warning"
    with mne.use_log_level(level), always_shown(sys.stderr.isatty()):
        module = _MODULES.get(options.command, options.command)
        importlib.import_module(f"{__package__}.{module}").run(options, console)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = parse(arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        console = Console(caught)
        try:
            _run(options, console)
        except _EXPECTED as error:
            if options.verbose:
                raise
            console.fail(error)
            return 1
        except KeyboardInterrupt:
            console.fail("interrupted")
            return 130
    console.finish()
    return 0
