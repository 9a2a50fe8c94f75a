"""What `encode`, `decode` and `info` do with a picture."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codec import api, describe, picture_files
from codec.batch import paths
from codec.batch.notes import naming, note
from codec.batch.options import Options, Written
from codec.errors import FormatError, OptionError
from codec.jpeg.applications import without_metadata
from codec.media.view import WHOLE
from codec.settings import Settings, pixel_limit, view_of

if TYPE_CHECKING:
    from codec.media.picture import Picture

VIDEO_OPTIONS = "bitrate", "key_interval", "fps", "start", "frames", "stream", "matrix", "no_audio", "mpeg", "b_frames"

_QUALITY_OF_RESULTS = 95  # where decoded or restored pixels go into a type that loses some


def settings_for(format: str, options: Options) -> Settings:
    """The options, checked. A bank is loaded now, so that an error in it is not blamed on the picture."""
    options.refuse("applies only to video", *VIDEO_OPTIONS)
    pixel_limit(options.max_pixels)
    given = {field.name: getattr(options, field.name) for field in dataclasses.fields(Settings)[1:]}
    settings = Settings(format, **given)
    if options.transform is None:
        return settings
    from codec.lot.basis import basis_for

    return dataclasses.replace(settings, transform=basis_for(settings.bank).bank)


def encode(source: paths.Input, target: Path, options: Options) -> Written:
    name = paths.output_type(target, options.format)
    if not (format := paths.OUR_FORMATS.get(name)):
        raise OptionError(f"{target}: encode writes .lot or .jpg, not .{name}; decode writes the other types")
    if paths.OUR_FORMATS.get(target.suffix[1:].lower(), format) != format:
        raise OptionError(f"--format {options.format} contradicts the extension of {target}")
    settings = settings_for(format, options)
    paths.check_output(
        target, [source.path, *([Path(options.transform)] if isinstance(options.transform, str) else [])]
    )
    original = source.read()
    with naming(source.path):
        if format == "lot" and describe.format_of(original) == "jpeg" and not settings.asks_for_loss:
            if options.transform:
                note("a JPEG is repacked as it is, whatever the transform; -q codes it again")
            data = api.pack_with(original, settings, options.max_pixels, keeps_damage=options.partial)
            figures = {"jpeg_bytes": len(original), "saved": round(1 - len(data) / len(original), 6)}
            summary = f"the JPEG's {len(original)} less {figures['saved']:.1%}, with no loss"
        else:
            picture = picture_files.read_any(original, options.threads, options.max_pixels, options.partial)
            del original
            data = api.encode_with(picture, settings)
            rate, ratio = 8 * len(data) / picture.pixels[..., 0].size, picture.pixels.nbytes / len(data)
            figures, summary = {"bpp": round(rate, 4), "ratio": round(ratio, 2)}, f"{rate:.3f} bpp, ratio {ratio:.1f}:1"
    paths.write(target, data)
    return Written(len(data), figures, summary)


def decode(source: paths.Input, target: Path, options: Options) -> Written:
    kind = output_kind(target, options.format, "decode")
    paths.check_output(target, [source.path])
    options.refuse("applies only to video", *VIDEO_OPTIONS)
    view, data = view_of(options.reduce, options.region), source.read()
    with naming(source.path):
        is_unpacked = kind == "jpeg" and view == WHOLE and describe.is_repacked(data)
        original = _unpacked(data, options) if is_unpacked else None
        if original:
            output = without_metadata(memoryview(original)) if options.strip else original
        else:
            picture = picture_files.read_ours(data, options.threads, options.max_pixels, options.partial, view)
    if not original:
        return write_picture(picture, target, kind, options)
    paths.write(target, output)
    return Written(len(output), {})


def output_kind(target: Path, format: str | None, command: str) -> str:
    """One of our formats, or Pillow's name for another. Only `decode` may not write `.lot`."""
    from codec.media.writing import picture_type

    def kind_of(name: str) -> str | None:
        kind = paths.OUR_FORMATS.get("jpg" if name == "mpo" else name) or picture_type(name)
        return None if (command, name) == ("decode", "lot") else kind

    name = paths.output_type(target, format)
    if not (kind := kind_of(name)):
        raise OptionError(f"{target}: {command} cannot write .{name}; try .png")
    if kind_of(target.suffix[1:].lower()) not in (None, kind):
        raise OptionError(f"--format {format} contradicts the extension of {target}")
    return kind


def write_picture(picture: "Picture", target: Path, kind: str, options: Options) -> Written:
    """Write decoded or restored pixels as a file of an `output_kind`."""
    from codec.media.writing import picture_bytes

    with naming(target):
        picture = picture.stripped() if options.strip else picture
        if kind in paths.OUR_FORMATS.values():
            note(f"coding the picture again with loss, at quality {_QUALITY_OF_RESULTS}; .png keeps every pixel")
            data = api.encode_with(picture, Settings(kind, _QUALITY_OF_RESULTS, threads=options.threads))
        else:
            data = picture_bytes(picture, kind)
    paths.write(target, data)
    return Written(len(data), {})


def info_fields(source: paths.Input) -> dict[str, Any]:
    data = source.read()
    with naming(source.path):
        found = describe.info(data)
    fields = dataclasses.asdict(found)
    for name in "icc_profile", "exif", "xmp":
        field = fields.pop(name)
        fields[f"{name}_bytes"] = field and len(field)
    return fields | {"bytes": len(data), "bpp": round(8 * len(data) / (found.width * found.height), 4)}


def _unpacked(data: bytes, options: Options) -> bytes | None:
    try:
        return api.unpack_jpeg(data, threads=options.threads, max_pixels=options.max_pixels)
    except FormatError:
        if options.partial:
            return None
        raise
