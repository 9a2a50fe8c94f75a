"""What `encode`, `decode` and `info` do with a picture."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codec import api, describe, picture_files
from codec.batch import paths
from codec.batch.notes import naming, note
from codec.batch.options import Options, Written
from codec.errors import CodecError, FormatError, OptionError
from codec.jpeg.applications import without_metadata
from codec.media.numbered import Pattern
from codec.media.view import WHOLE
from codec.settings import Settings, check_whole, pixel_limit, view_of

if TYPE_CHECKING:
    from codec.media.picture import Picture
    from codec.media.samples import Pages

VIDEO_OPTIONS = "bitrate", "key_interval", "fps", "start", "frames", "stream", "matrix", "no_audio", "mpeg", "b_frames"

_QUALITY_OF_RESULTS = 95  # for decoded or restored pixels that are written as JPEG or .lot
_MOST_PAGES = 1 << 31


def settings_for(format: str, options: Options) -> Settings:
    """The options, checked. A bank is loaded now, so that an error in it is not blamed on the picture."""
    options.refuse("applies only to video", *VIDEO_OPTIONS)
    pixel_limit(options.max_pixels)
    check_whole("page", options.page, 1, _MOST_PAGES)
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
    inputs = [source.path, *([Path(options.transform)] if isinstance(options.transform, str) else [])]
    paths.check_output(target, inputs)
    # In a folder, an output has its input's name, which may hold a %d of its own.
    numbered = None if Pattern.of(source.path) else Pattern.of(target)
    original = source.read()
    with naming(source.path):
        if format == "lot" and describe.format_of(original) == "jpeg" and not settings.asks_for_loss:
            _check_page(options.page, 1)
            target = numbered.path(1) if numbered else target
            paths.check_output(target, inputs)
            return _repack(original, target, settings, options)
        pages = picture_files.pages_of(
            original, options.threads, options.max_pixels, options.partial, settings.is_exact
        )
        del original
        _check_page(options.page, pages.total)
        if numbered:
            numbers = [int(options.page)] if options.page else range(1, pages.total + 1)
            targets = {number: numbered.path(number) for number in numbers}
            return _encode_pages(pages, targets, inputs, settings, options)
        picture = pages.read(int(options.page or 1) - 1)
        if pages.total > 1 and not options.page:
            way = "--clip codes them all as video" if pages.is_animation else "--page N takes another"
            way += "" if pages.is_animation else ", and an output name with %d takes them all"
            note(f"only the first of the file's {pages.total} {pages.noun} was coded; {way}")
        del pages  # and with it the file's bytes
        return _encode_picture(picture, target, settings)


def _check_page(page: int | None, total: int) -> None:
    if page and page > total:
        raise CodecError(f"there is no page {page}: the file has {total}")


def _repack(jpeg: bytes, target: Path, settings: Settings, options: Options) -> Written:
    if options.transform:
        note("a JPEG is repacked as it is, whatever the transform; -q codes it again")
    data = api.pack_with(jpeg, settings, options.max_pixels, keeps_damage=options.partial)
    paths.write(target, data)
    saved, how = 1 - len(data) / len(jpeg), "stripped, with the same pixels" if settings.strip else "with no loss"
    figures = {"jpeg_bytes": len(jpeg), "saved": round(saved, 6)}
    return Written(len(data), figures, f"the JPEG's {len(jpeg)} less {saved:.1%}, {how}")


def _encode_picture(picture: "Picture", target: Path, settings: Settings) -> Written:
    data = api.encode_with(picture, settings)
    paths.write(target, data)
    rate, ratio = 8 * len(data) / picture.pixels[..., 0].size, picture.pixels.nbytes / len(data)
    figures: dict[str, Any] = {"bpp": round(rate, 4), "ratio": round(ratio, 2)}
    summary = f"{rate:.3f} bpp, ratio {ratio:.1f}:1"
    if settings.is_exact:
        figures["mode"] = describe.info(data).mode
        summary += f", {figures['mode']}"
    return Written(len(data), figures, summary)


def _encode_pages(
    pages: "Pages", targets: dict[int, Path], inputs: list[Path], settings: Settings, options: Options
) -> Written:
    """`targets` are by page number, from 1."""
    for target in targets.values():
        paths.check_output(target, inputs)
    length = 0
    for number, target in options.reporter.counting(targets.items(), "coding", pages.noun):
        with naming(f"page {number}"):
            length += _encode_picture(pages.read(number - 1), target, settings).length
    figures = {"pages": len(targets), "outputs": list(map(str, targets.values()))}
    return Written(length, figures, f"{len(targets)} page{'s' * (len(targets) > 1)}")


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
    """The output's type: "lot", "jpeg", or Pillow's name for another. The command `decode` cannot write `.lot`."""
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
        found, metadata = describe.describe(describe.bytes_of(data))
    fields = dataclasses.asdict(found)
    for name in "icc_profile", "exif", "xmp":
        field = fields.pop(name)
        fields[f"{name}_bytes"] = field and len(field)
    dots = metadata.any_resolution
    fields["dpi"] = [round(dots.across, 2), round(dots.down, 2)] if dots and dots.has_unit else None
    fields["cicp"] = list(metadata.cicp) or None
    fields["gamma"] = int.from_bytes(metadata.gamma[:4]) / 100_000 or None
    fields["geotiff_bytes"] = len(metadata.geotiff) or None
    return fields | {"bytes": len(data), "bpp": round(8 * len(data) / (found.width * found.height), 4)}


def _unpacked(data: bytes, options: Options) -> bytes | None:
    """None if it is damaged and `partial` is set: its pixels may still be decoded."""
    try:
        return api.unpack_jpeg(data, threads=options.threads, max_pixels=options.max_pixels)
    except FormatError:
        if options.partial:
            return None
        raise
