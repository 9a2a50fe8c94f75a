"""What `encode`, `decode` and `info` do with a picture."""

import dataclasses
from pathlib import Path
from typing import Any

from codec import api, describe
from codec.cli import streams
from codec.cli.console import naming, note
from codec.cli.jobs import Options, Written
from codec.errors import FormatError, OptionError
from codec.jpeg.applications import without_metadata
from codec.settings import Settings, pixel_limit

VIDEO_OPTIONS = "bitrate", "key_interval", "fps"

_JPEG_QUALITY = 95


def settings_for(format: str, options: Options) -> Settings:
    """Checked. A bank is loaded now, so that an error in it is not put down to the picture."""
    options.refuse("applies only to video", *VIDEO_OPTIONS)
    pixel_limit(options.max_pixels)
    given = {field.name: getattr(options, field.name) for field in dataclasses.fields(Settings)[1:]}
    settings = Settings(format, **given)
    if options.transform is None:
        return settings
    from codec.banks import load
    from codec.lot.tiling import tiling_for

    return dataclasses.replace(settings, transform=tiling_for(load(options.transform)).bank)


def encode(source: streams.Input, target: Path, options: Options) -> Written:
    name = streams.output_type(target, options.format)
    if not (format := streams.OUR_FORMATS.get(name)):
        raise OptionError(f"{target}: encode writes .lot or .jpg, not .{name}; decode writes the other types")
    if streams.OUR_FORMATS.get(target.suffix[1:].lower(), format) != format:
        raise OptionError(f"--format {options.format} contradicts the extension of {target}")
    settings = settings_for(format, options)
    streams.check_output(target, [source.path, *([Path(options.transform)] if options.transform else [])])
    original, has_target = source.read(), any((options.quality, options.bpp, options.psnr))
    with naming(source.path):
        if format == "lot" and describe.format_of(original) == "jpeg" and not has_target:
            if options.transform:
                note("a JPEG is repacked as it is, whatever the transform; -q codes it again")
            data = api.pack_with(original, settings, options.max_pixels, keeps_damage=options.partial)
            figures = {"jpeg_bytes": len(original), "saved": round(1 - len(data) / len(original), 6)}
            summary = f"the JPEG's {len(original)} less {figures['saved']:.1%}, with no loss"
        else:
            picture = api.read_any(original, options.threads, options.max_pixels, options.partial)
            del original
            data = api.encode_with(picture, settings)
            rate, ratio = 8 * len(data) / picture.pixels[..., 0].size, picture.pixels.nbytes / len(data)
            figures, summary = {"bpp": round(rate, 4), "ratio": round(ratio, 2)}, f"{rate:.3f} bpp, ratio {ratio:.1f}:1"
    streams.write(target, data)
    return Written(len(data), figures, summary)


def decode(source: streams.Input, target: Path, options: Options) -> Written:
    from codec.media.writing import picture_type

    name = streams.output_type(target, options.format)
    if not (kind := picture_type(name)):
        raise OptionError(f"{target}: decode cannot write .{name}; try .png")
    if options.format and picture_type(target.suffix[1:]) not in (None, kind):
        raise OptionError(f"--format {options.format} contradicts the extension of {target}")
    streams.check_output(target, [source.path])
    data = _decoded(source, target, kind, options)
    streams.write(target, data)
    return Written(len(data), {})


def info_fields(source: streams.Input) -> dict[str, Any]:
    data = source.read()
    with naming(source.path):
        found = describe.info(data)
    fields = dataclasses.asdict(found)
    for name in "icc_profile", "exif", "xmp":
        field = fields.pop(name)
        fields[f"{name}_bytes"] = field and len(field)
    return fields | {"bytes": len(data), "bpp": round(8 * len(data) / (found.width * found.height), 4)}


def _decoded(source: streams.Input, target: Path, kind: str, options: Options) -> bytes:
    from codec.media.writing import picture_bytes

    data, is_jpeg = source.read(), kind in ("JPEG", "MPO")
    with naming(source.path):
        if is_jpeg and describe.is_repacked(data) and (original := _unpacked(data, options)):
            return without_metadata(memoryview(original)) if options.strip else original
        picture = api.read_ours(data, options.threads, options.max_pixels, options.partial)
    with naming(target):
        if not is_jpeg:
            return picture_bytes(picture.stripped() if options.strip else picture, kind)
        note(f"coding the picture again, at quality {_JPEG_QUALITY}; encode lets you choose")
        return api.encode_with(picture, Settings("jpeg", _JPEG_QUALITY, strip=options.strip, threads=options.threads))


def _unpacked(data: bytes, options: Options) -> bytes | None:
    try:
        return api.unpack_jpeg(data, threads=options.threads, max_pixels=options.max_pixels)
    except FormatError:
        if options.partial:
            return None
        raise
