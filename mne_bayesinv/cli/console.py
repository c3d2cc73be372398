"""What a command prints: its progress, its warnings, and last its results."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..exceptions import BayesInvWarning
from .arguments import tell
from .wording import reworded


@dataclass
class Console:
    """Holds back results, so that the warnings about them are read first."""

    caught: list[warnings.WarningMessage]
    options: Sequence[str] = ()  # of the method, which --set can give
    results: list[str] = field(default_factory=list)

    def step(self, text: str) -> None:
        """Say on a terminal what is being done."""
        if sys.stderr.isatty():
            print(f"{text} ...", file=sys.stderr, flush=True)

    def warnings(self, category: type[Warning] = BayesInvWarning) -> list[str]:
        """Return the distinct warnings so far."""
        kept = (
            one.message for one in self.caught if issubclass(one.category, category)
        )
        return list(dict.fromkeys(reworded(one, self.options) for one in kept))

    def table(self, rows: Sequence[Mapping[str, str]]) -> None:
        """Add rows to the results, in columns under their keys."""
        lines = [list(rows[0]), *(list(row.values()) for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        self.results += ["", *aligned, ""]

    def finish(self) -> None:
        """Print the warnings, then the results."""
        for message in self.warnings(Warning):
            tell("warning", message)
        print(*self.results, sep="\n")

    def fail(self, error: BaseException | str) -> None:
        """Print the warnings that may explain an error, then the error."""
        for message in self.warnings():
            tell("warning", message)
        tell("error", reworded(error, self.options))
