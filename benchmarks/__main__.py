"""Run benchmarks and print their tables."""

import argparse
import fnmatch
import importlib
import sys
from pathlib import Path

import mne

from .harness import BENCHMARKS, Unavailable, render

HERE = Path(__file__).resolve().parent


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="names or patterns; none lists them")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks/")
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    for path in sorted(HERE.glob("bench_*.py")):
        importlib.import_module(f"{__package__}.{path.stem}")
    if not args.names:
        print("\n".join(BENCHMARKS))
    for pattern in args.names:
        names = fnmatch.filter(BENCHMARKS, pattern)
        if not names:
            parser.error(f"no benchmark matches {pattern!r}")
        for name in names:
            try:
                text = render(name)
            except Unavailable as error:
                print(f"{name} skipped: {error}", file=sys.stderr)
                continue
            print(text, flush=True)
            if args.write:
                (HERE.parent / "docs" / "benchmarks" / f"{name}.inc").write_text(text)


if __name__ == "__main__":
    main()
