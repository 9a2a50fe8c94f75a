"""What `encode` and `decode` do with a folder: one file's work, for each file of its tree."""

import collections
import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

import typer

from codec.cli import mirror, workers
from codec.cli.console import cause_of, plain, print_json, progress, say
from codec.cli.jobs import Options, Written
from codec.cli.mirror import Pair, Plan
from codec.errors import CodecError
from codec.media.files import remove_drafts
from codec.runtime.threads import thread_count

Convert = Callable[[Path, Path, Options], Written]


@dataclasses.dataclass
class Summary:
    """The bytes are those of the files that this run converted."""

    converted: int = 0
    skipped: int = 0
    left_out: int = 0
    failed: list[str] = dataclasses.field(default_factory=list)
    input_bytes: int = 0
    output_bytes: int = 0

    def __str__(self) -> str:
        counts = {"already there": self.skipped, "failed": len(self.failed), "left out": self.left_out}
        text = ", ".join([f"{self.converted} converted", *(f"{n} {what}" for what, n in counts.items() if n)])
        if not self.input_bytes:
            return text
        saved = self.input_bytes - self.output_bytes
        change = f"{saved} saved ({saved / self.input_bytes:.1%})" if saved >= 0 else f"{-saved} more"
        return f"{text}; {self.input_bytes} bytes became {self.output_bytes}, {change}"


@dataclasses.dataclass(frozen=True)
class Run:
    source: Path
    target: Path
    overwrite: bool
    scheduler: str | None
    as_json: bool

    def convert(self, plan: Plan, convert: Convert, for_pictures: Options, for_clips: Options) -> None:
        self._check(plan)
        pairs = [pair for pair in plan.pairs if self.overwrite or not _is_finished(pair.target)]
        summary = Summary(skipped=len(plan.pairs) - len(pairs), left_out=plan.left_out)
        for error in plan.unreadable:
            summary.failed.append(str(error.filename))
            say(cause_of(error))
        self.target.mkdir(parents=True, exist_ok=True)
        cores = thread_count(for_pictures.threads)
        threads = 1 if self.scheduler else max(cores // max(len(pairs), 1), 1)
        options = [dataclasses.replace(o, threads=threads, shows_progress=False) for o in (for_pictures, for_clips)]
        if self.scheduler:  # its workers stand in other folders
            pairs = [pair._replace(source=pair.source.absolute(), target=pair.target.absolute()) for pair in pairs]
        outcomes = workers.run(functools.partial(_convert, convert, options), pairs, cores, self.scheduler)
        try:
            for place, outcome in progress(outcomes, len(pairs), "converting"):
                _record(summary, pairs[place].source, outcome)
        finally:
            del outcomes  # which stops the workers
            _remove_drafts(plan.pairs)
        if self.as_json:
            saved = summary.input_bytes - summary.output_bytes
            print_json({"output": str(self.target), **dataclasses.asdict(summary), "saved_bytes": saved})
        else:
            print(f"{plain(self.target)}: {summary}")
        if summary.failed:
            raise typer.Exit(1)

    def _check(self, plan: Plan) -> None:
        if not plan.pairs:
            raise plan.unreadable[0] if plan.unreadable else CodecError(f"{self.source}: it holds nothing to convert")
        if clashes := list(mirror.clashes(plan.pairs, self.target)):
            for clash in clashes:
                say(clash)
            raise CodecError("nothing was written; rename or move those files")


def _is_finished(target: Path) -> bool:
    """An output gets its name only once it is whole."""
    try:
        return target.is_file() and target.stat().st_size > 0
    except OSError:  # such as a name that is too long: its job says so
        return False


def _convert(convert: Convert, options: list[Options], pair: Pair) -> tuple[int, int]:
    length = pair.source.stat().st_size
    pair.target.parent.mkdir(parents=True, exist_ok=True)
    return length, convert(pair.source, pair.target, options[pair.kind.is_clip]).length


def _record(summary: Summary, source: Path, outcome: workers.Outcome) -> None:
    for line in outcome.lines(source):
        say(line)
    if outcome.failure:
        summary.failed.append(str(source))
    else:
        summary.converted += 1
        summary.input_bytes += outcome.result[0]
        summary.output_bytes += outcome.result[1]


def _remove_drafts(pairs: list[Pair]) -> None:
    names = collections.defaultdict(list)
    for pair in pairs:
        names[pair.target.parent].append(pair.target.name)
    for folder in names:
        remove_drafts(folder, names[folder])
