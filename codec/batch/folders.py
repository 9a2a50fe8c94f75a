"""`encode` and `decode` of a folder: one file's job, for each file of its tree."""

import collections
import dataclasses
import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from codec.batch import clip_job, executors, file_job, paths, picture_job
from codec.batch.kinds import Kind
from codec.batch.notes import SILENT, Reporter, cause_of
from codec.batch.options import Options, Written
from codec.batch.plan import NEEDS_CLIP_FLAG, Pair, Plan, clashes, plan
from codec.errors import CodecError, OptionError
from codec.media.files import inheriting, remove_drafts
from codec.runtime.threads import thread_count
from codec.settings import pixel_limit, view_of
from codec.video.settings import EXPORTS, EXTENSIONS, FORMATS, LOT

Folder = str | os.PathLike[str]

CONVERTED, SKIPPED, FAILED, LEFT_OUT = "converted", "skipped", "failed", "left out"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Result:
    """What became of one file."""

    source: Path
    target: Path | None = None
    """None for a file that was left out, and for a folder that could not be listed."""
    status: str
    """"converted"; "skipped", since its output was there; "failed"; or "left out", as no picture or clip."""
    input_bytes: int = 0
    output_bytes: int = 0
    """Both sizes are 0 unless this run converted the file."""
    notes: tuple[str, ...] = ()
    """What was changed or dropped; for a file that was left out, the reason."""
    error: str | None = None


class Work(NamedTuple):
    """A folder's jobs, with their options checked."""

    source: Path
    target: Path
    plan: Plan
    job: Callable[[Path, Path, Options], Written]
    for_pictures: Options
    for_clips: Options


def encode(
    source: Folder, target: Folder, *, overwrite: bool = False, scheduler: str | None = None, **options: Any
) -> list[Result]:
    """Code each picture and clip under the folder `source` into the same place under `target`.

    `options` are the flags of `lapcodec encode`, such as `quality=70` or `format="jpeg"`. A file that fails does not
    stop the others. Outputs that exist are skipped, unless `overwrite` is set. `scheduler` is a Dask cluster's address.

    Raises:
        CodecError: An option cannot be used, there is nothing to convert, or two files would share an output.
        OSError: `source` or `target` is not a folder.
    """
    return run(plan_encoding(Path(source), Path(target), Options.of(options)), overwrite, scheduler)


def decode(
    source: Folder, target: Folder, *, overwrite: bool = False, scheduler: str | None = None, **options: Any
) -> list[Result]:
    """The reverse of `encode`, with the flags of `lapcodec decode`. Pictures become PNG unless `format` says else."""
    return run(plan_decoding(Path(source), Path(target), Options.of(options, is_decoding=True)), overwrite, scheduler)


def plan_encoding(source: Path, target: Path, options: Options) -> Work:
    name = paths.output_type(target, options.format or LOT)
    still, moving = paths.OUR_FORMATS.get(name), EXTENSIONS.get(name)
    if not (still or moving):
        raise OptionError(f"encode writes {', '.join(['jpeg', *FORMATS])}, not {name}; decode writes the other types")
    suffixes = {"lot": ".lot", "jpeg": ".jpg", None: None}[still], moving and f".{moving}"
    planned = plan(source, target, lambda kind: suffixes[kind.is_clip], bool(options.clip))
    for_pictures = for_clips = options.without("format")
    are_clips = {pair.kind.is_clip for pair in planned.pairs}
    if are_clips == {False, True}:
        for_pictures = for_clips.without(*picture_job.VIDEO_OPTIONS, "subsampling")
    for_pictures = for_pictures.without("clip")  # in a folder it only lets recordings in
    if still and False in are_clips:  # a bad option stops the run before its first file
        picture_job.settings_for(still, for_pictures)
    if moving and True in are_clips:
        clip_job.settings_for(moving, for_clips)
    return Work(source, target, planned, file_job.encode, for_pictures, for_clips)


def plan_decoding(source: Path, target: Path, options: Options) -> Work:
    from codec.media.writing import picture_type

    pixel_limit(options.max_pixels)
    view_of(options.reduce, options.region)
    suffixes = {Kind.CODED_PICTURE: ".png", Kind.REPACKED: ".jpg", Kind.CODED_CLIP: ".y4m"}
    name = options.format and paths.output_type(target, options.format)
    if name in EXPORTS:
        suffixes[Kind.CODED_CLIP] = f".{name}"
    elif name and name != "y4m":
        if not picture_type(name):
            raise OptionError(f"decode cannot write .{name}; try png")
        suffixes |= dict.fromkeys([Kind.CODED_PICTURE, Kind.REPACKED], ".jpg" if name == "jpeg" else f".{name}")
    options = options.without("format")
    return Work(
        source, target, plan(source, target, suffixes.get, takes_all_clips=True), file_job.decode, options, options
    )


def run(work: Work, overwrite: bool, scheduler: str | None, reporter: Reporter = SILENT) -> list[Result]:
    """The results, in the order of their sources."""
    cores = thread_count(work.for_pictures.threads)
    _check(work, reporter)
    results = [Result(source=path, status=LEFT_OUT, notes=(why,)) for path, why in work.plan.left_out.items()]
    for path, why in work.plan.left_out.items():
        reporter.say(f"{path}: left out: {why}")
    for error in work.plan.unreadable:
        results.append(Result(source=Path(error.filename), status=FAILED, error=cause_of(error)))
        reporter.say(cause_of(error))
    pending = []
    for pair in work.plan.pairs:
        if overwrite or not _is_finished(pair.target):
            pending.append(pair)
        else:
            results.append(Result(source=pair.source, target=pair.target, status=SKIPPED))
    work.target.mkdir(parents=True, exist_ok=True)
    return sorted(
        [*results, *_convert_all(work, pending, cores, scheduler, reporter)], key=lambda result: result.source
    )


def _check(work: Work, reporter: Reporter) -> None:
    pairs, left_out, unreadable = work.plan
    if not pairs:
        way = "; --clip takes its recordings" if NEEDS_CLIP_FLAG in left_out.values() else ""
        raise unreadable[0] if unreadable else CodecError(f"{work.source}: it holds nothing to convert{way}")
    if found := list(clashes(pairs, work.target)):
        for clash in found[1:]:
            reporter.say(clash)
        raise CodecError(f"{found[0]}; nothing was written: rename or move the files that clash")


def _is_finished(target: Path) -> bool:
    """An output gets its name only once it is whole."""
    try:
        return target.is_file() and target.stat().st_size > 0
    except OSError:  # such as a name that is too long: its job says so
        return False


def _convert_all(
    work: Work, pairs: list[Pair], cores: int, scheduler: str | None, reporter: Reporter
) -> Iterator[Result]:
    threads = 1 if scheduler else max(cores // max(len(pairs), 1), 1)
    options = [
        dataclasses.replace(one, threads=threads, reporter=SILENT) for one in (work.for_pictures, work.for_clips)
    ]
    sent = pairs
    if scheduler:  # its workers have other working folders
        sent = [pair._replace(source=pair.source.absolute(), target=pair.target.absolute()) for pair in pairs]
        options = [
            dataclasses.replace(one, transform=one.transform and paths.absolute_bank(one.transform)) for one in options
        ]
    outcomes = executors.run(functools.partial(_convert, work.job, options), sent, cores, scheduler, reporter.say)
    try:
        for place, outcome in reporter.progress(outcomes, len(pairs), "converting"):
            for line in outcome.lines(sent[place].source):
                reporter.say(line)
            (source, target, _), (read, written) = pairs[place], outcome.result or (0, 0)
            yield Result(
                source=source, target=target, status=FAILED if outcome.failure else CONVERTED,
                input_bytes=read, output_bytes=written, notes=tuple(outcome.notes), error=outcome.failure,
            )  # fmt: skip
    finally:
        outcomes.close()  # which stops the workers
        _remove_drafts(work.plan.pairs)


def _convert(job: Callable[[Path, Path, Options], Written], options: list[Options], pair: Pair) -> tuple[int, int]:
    """Runs in a worker. Returns the sizes of the input and of the output."""
    original = pair.source.stat()
    pair.target.parent.mkdir(parents=True, exist_ok=True)
    with inheriting(original):
        return original.st_size, job(pair.source, pair.target, options[pair.kind.is_clip]).length


def _remove_drafts(pairs: list[Pair]) -> None:
    names = collections.defaultdict(list)
    for pair in pairs:
        names[pair.target.parent].append(pair.target.name)
    for folder in names:
        remove_drafts(folder, names[folder])
