"""One file's job: a picture's or a clip's, told by the input's content and the output's type."""

from pathlib import Path
from typing import Any

from codec.batch import clip_job, paths, picture_job
from codec.batch.options import Options, Written


def encode(source: Path, target: Path, options: Options) -> Written:
    given = paths.Input(source)
    job = clip_job.encode if clip_job.is_wanted(given, target, options.format, options.clip) else picture_job.encode
    return job(given, target, options)


def decode(source: Path, target: Path, options: Options) -> Written:
    given = paths.Input(source)
    job = clip_job.decode if clip_job.is_wanted(given, target, options.format) else picture_job.decode
    return job(given, target, options)


def info_fields(source: Path) -> dict[str, Any]:
    given = paths.Input(source)
    return clip_job.info_fields(given) if clip_job.is_clip(given) else picture_job.info_fields(given)
