"""The result of an inspection."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.tally import Tally

Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]  # items, label, total


@dataclass
class Findings:
    facts: dict[str, list[str]] = field(default_factory=dict)  # lines by heading
    problems: list[str] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)

    def add_warnings(self, tally: Tally) -> None:
        for reason, warning in tally.warnings.items():
            count = tally.counts[reason]
            self.problems.append(warning + (f' ({count:,} times)' if count > 1 else ''))

    def suggest(self, *words: str) -> None:
        self.commands.append(shlex.join(words))

    def suggest_detect(self, path: Path, *options: str) -> None:
        name = f'./{path}' if str(path).startswith('-') else str(path)
        self.suggest('lidar-fusion', 'detect', name, *options, '--out', 'run')

    def __str__(self) -> str:
        sections = self.facts | {'Problems': self.problems or ['none found'], 'Use': self.commands}
        blocks = [
            '\n'.join([_shown(heading), *(f'  {_shown(line)}' for line in dict.fromkeys(lines))])
            for heading, lines in sections.items()
            if lines
        ]
        return '\n\n'.join(blocks)


def _shown(line: str) -> str:
    """Names come from the input, and must not steer the terminal."""
    return ''.join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
