"""A rate-distortion study of pictures or of clips: what `rd` does."""

import dataclasses
import errno
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from codec.batch import clip_job, executors, paths
from codec.batch.kinds import files_in
from codec.batch.notes import SILENT, Reporter, plain
from codec.batch.options import refuse
from codec.errors import CodecError, OptionError
from codec.lot.ids import PRESETS
from codec.measure import DEFAULT_PEERS, DEFAULT_VIDEO_PEERS, comparison, lossless, page, reports, sweep
from codec.measure.choice import installed
from codec.measure.codecs import Named, OurJpeg, Point, lots
from codec.measure.peers import PEERS, PEERS_FOR_THE_EYE
from codec.runtime.memory import Array
from codec.runtime.threads import thread_count
from codec.settings import DEFAULT_PRESET

PathLike = str | os.PathLike[str]
Job = tuple[Path, Named]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Study:
    """What was measured. Codecs go by their names, such as "lot-balanced" and "jpeg"."""

    curves: dict[str, list[Point]]
    """For each codec, the mean over the inputs at each of its settings."""
    curves_by_input: dict[Path, dict[str, list[Point]]]
    rates: list[reports.Rate]
    failed: dict[Path, str]
    """The inputs that a codec could not take, with the cause."""
    notes: list[str]
    lossless: dict[str, int]
    """The total bytes of the pictures without loss, by codec. Empty for clips, and with `transforms`."""


class Request(NamedTuple):
    """The arguments of `study` that say what to measure."""

    inputs: list[Path]
    against: list[str] | None
    presets: list[str]
    transforms: list[str]
    key_interval: int | None
    tune: str | None


class _Field(NamedTuple):
    """The codecs of a study, and how to measure one of them on one input."""

    noun: str
    ours: Sequence[Named]
    peers: Sequence[Named]
    curve: Callable[[Path, Any], sweep.Curve | None]
    """Gives None for a codec that does not apply."""
    sample: Callable[[Path, Any], tuple[Array, comparison.Result]]


def study(
    paths: PathLike | Iterable[PathLike],
    *,
    against: str | Iterable[str] | None = None,
    presets: str | Iterable[str] = (),
    transforms: str | Iterable[str] = (),
    tune: str | None = None,
    key_interval: int | None = None,
    output: PathLike | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Sweep our codecs and the peers named in `against` over pictures or clips, or folders of them.

    The options are those of `lapcodec rd`. Nothing is printed, and the report is written only into an `output` folder.

    Raises:
        CodecError: An option cannot be used, or pictures and clips are mixed.
        OSError: An input does not exist.
    """
    peers = None if against is None else _listed(against)
    request = Request([*map(Path, _listed(paths))], peers, _listed(presets), _listed(transforms), key_interval, tune)
    return run(request, None if output is None else Path(output), threads, scheduler, SILENT)[0]


def run(
    request: Request, folder: Path | None, threads: int | None, scheduler: str | None, reporter: Reporter
) -> tuple[Study, list[page.Table]]:
    """The study, and its tables for people."""
    runner, (inputs, are_clips) = _Runner(thread_count(threads), scheduler, reporter), _files(request.inputs)
    presets = request.presets or ([DEFAULT_PRESET] if request.transforms else list(PRESETS))
    banks = [*map(paths.absolute_bank, request.transforms)] if scheduler else request.transforms
    field = (_of_clips if are_clips else _of_pictures)(request._replace(presets=presets, transforms=banks), runner.say)
    everyone = [*field.ours, *field.peers]
    if folder:
        paths.prepare_folder(folder, reports.file_names(everyone), inputs)
    measured = runner.each(field.curve, list(itertools.product(inputs, everyone)), "coding")
    curves = [curve._replace(picture=path, codec=codec) for (path, codec), curve in measured]
    failed, savings = dict(runner.failed), sweep.savings(curves, field.ours, field.peers, request.tune == "eye")
    tables, totals = [reports.rates_table(field.noun, savings)], dict[str, int]()
    if curves and not (are_clips or banks):
        totals, table = _without_loss([*dict.fromkeys(curve.picture for curve in curves)], presets, field, runner)
        tables += [table] * bool(totals)
    if folder and curves:
        anchor, metric = (field.peers or field.ours)[0], "SSIMULACRA2" if request.tune == "eye" else "PSNR"
        shown = [*tables, reports.table_by_input(field.noun, curves, savings, anchor, metric)]
        for name, data in reports.files(field.noun, curves, savings, shown, _slider(field, curves, runner)).items():
            paths.write(folder / name, data)
    by_input: dict[Path, dict[str, list[Point]]] = {}
    for path, codec, points in curves:
        by_input.setdefault(path, {})[codec.name] = points
    means = {average.codec.name: average.points for average in sweep.average(curves)}
    rates = [*map(reports.Rate.of, savings)]
    found = Study(
        curves=means, curves_by_input=by_input, rates=rates, failed=failed, notes=runner.said, lossless=totals
    )
    return found, tables


def _listed(names: Any) -> list[str]:
    """One name or path, or several, without repeats."""
    return list(dict.fromkeys(map(str, [names] if isinstance(names, str | os.PathLike) else names)))


def _of_pictures(request: Request, say: Callable[[str], None]) -> _Field:
    refuse("applies only to video", key_interval=request.key_interval)
    tune, is_for_the_eye = request.tune, request.tune == "eye"
    jpegs = [OurJpeg(None, tune), OurJpeg("best", tune)][: 1 + ("best" in request.presets)]
    ours: list[Named] = [*jpegs, *lots(request.presets, request.transforms, tune)]
    usual = [*DEFAULT_PEERS, *["jpegli"] * (is_for_the_eye and PEERS["jpegli"].is_installed())]
    peers = installed(
        PEERS_FOR_THE_EYE if is_for_the_eye else PEERS, usual if request.against is None else request.against, say
    )
    return _Field("picture", ours, peers, sweep.curve, comparison.sample)


def _of_clips(request: Request, say: Callable[[str], None]) -> _Field:
    from codec.measure import video, video_comparison, video_peers
    from codec.video.settings import MPEG_KEY_INTERVAL, Settings

    refuse("does not apply to video", tune=request.tune)
    Settings(key_interval=request.key_interval)
    ours = [video.Ours(), *video.lapped(request.presets, request.transforms)]
    peers = installed(video_peers.PEERS, list(DEFAULT_VIDEO_PEERS) if request.against is None else request.against, say)
    curve = functools.partial(video.curve, request.key_interval or MPEG_KEY_INTERVAL)
    return _Field("clip", ours, peers, curve, video_comparison.sample)


def _files(inputs: list[Path]) -> tuple[list[Path], bool]:
    """The files to measure, and whether they are clips. A folder that holds both gives its pictures."""
    if not inputs:
        raise OptionError("there is nothing to measure: give pictures or clips")
    are_clips: dict[Path, bool] = {}
    for path in inputs:
        if path.is_dir():
            inside = files_in(path)
            if not inside:
                raise CodecError(f"{path}: the folder holds no pictures")
            has_only_clips = all(kind.is_clip for kind in inside.values())
            are_clips |= {file: has_only_clips for file in inside if inside[file].is_clip == has_only_clips}
        elif clip_job.is_on_disk(path):
            are_clips[path] = clip_job.is_clip(paths.Input(path))
        elif path.exists():
            raise OptionError(f"{path}: rd reads its inputs many times, so it needs files and not pipes")
        else:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if len(set(are_clips.values())) > 1:
        picture = next(path for path in are_clips if not are_clips[path])
        raise OptionError(f"{picture} is not a clip; pictures and clips need a run each")
    return list(are_clips), any(are_clips.values())


def _without_loss(
    inputs: list[Path], presets: list[str], field: _Field, runner: "_Runner"
) -> tuple[dict[str, int], page.Table]:
    """Against PNG, and against those of the study's peers that have a lossless mode."""
    task = functools.partial(lossless.sizes_of_file, presets, [peer.title for peer in field.peers])
    measured = [found for _, found in runner.each(task, [(path, field.ours[0]) for path in inputs], "coding")]
    sizes, samples = [own for own, _ in measured], sum(count for _, count in measured)
    return lossless.totals(sizes), page.Table("Without loss", *lossless.table(sizes, samples))


def _slider(field: _Field, curves: list[sweep.Curve], runner: "_Runner") -> page.Slider | None:
    """The first input, as each codec gives it at about one rate."""
    shown = [(curve.picture, curve.codec) for curve in curves if curve.picture == curves[0].picture]
    shown.sort(key=lambda job: job[1] in field.ours)  # the slider opens on the first peer and our last codec
    samples = [sample for _, sample in runner.each(field.sample, shown, "sampling")]
    title = f"{plain(curves[0].picture.name)}, at about one rate"
    return page.Slider(title, samples[0][0], [result for _, result in samples]) if samples else None


class _Runner:
    """Shares jobs among processes, and keeps what they said. Each line is said once."""

    def __init__(self, processes: int, scheduler: str | None, reporter: Reporter) -> None:
        self._processes, self._scheduler, self._reporter = processes, scheduler, reporter
        self.said: list[str] = []
        self.failed: dict[Path, str] = {}

    def say(self, line: str) -> None:
        if line not in self.said:
            self.said.append(line)
            self._reporter.say(line)

    def each(self, task: Callable[[Path, Any], Any], jobs: list[Job], description: str) -> list[tuple[Job, Any]]:
        """The jobs that gave a result, in their order."""
        sent = [(path.absolute(), codec) for path, codec in jobs] if self._scheduler else jobs
        spread, results = functools.partial(_spread, task), {}
        outcomes = executors.run(spread, sent, self._processes, self._scheduler, self._reporter.say)
        for place, outcome in self._reporter.progress(outcomes, len(jobs), description):
            results[place] = outcome.result
            if outcome.failure:
                self.failed.setdefault(jobs[place][0], outcome.failure)
            for line in outcome.lines(sent[place][0]):
                self.say(line)
        return [(job, results[place]) for place, job in enumerate(jobs) if results[place]]


def _spread(task: Callable[[Path, Any], Any], job: Job) -> Any:
    return task(*job)
