"""What `restore` does with a picture file, or with a TIFF stack."""

from pathlib import Path
from typing import Any, NamedTuple

from codec import picture_files
from codec.batch import paths
from codec.batch.notes import naming, note
from codec.batch.options import Options, Written
from codec.batch.picture_job import output_kind, write_picture
from codec.batch.tiff_stack import Stack, read_stack, stack_bytes
from codec.media.metadata import UPRIGHT, Metadata, exif_with_only
from codec.media.picture import Picture
from codec.restore import deblur, denoise, estimate_noise, inpaint
from codec.restore.checks import check_mask_fits, lost_pixels
from codec.restore.volumes import checked_volume, lost_voxels
from codec.runtime.memory import Array
from codec.settings import pixel_limit

_ONE_LEVEL = 257  # an 8-bit level, in 16-bit samples
_TURNS_BACK = {6: 8, 8: 6}  # the other orientations undo themselves


class Damage(NamedTuple):
    """What is to be undone. With no field set, it is noise whose deviation must be estimated."""

    mask: Path | None
    noise: float | None
    blur: float | None


class _Restored(NamedTuple):
    samples: Array
    figures: dict[str, float]
    summary: str


def restore(source: Path, target: Path, damage: Damage, dictionary: str | None, options: Options) -> Written:
    """A TIFF stack is restored as a volume if the output is TIFF too. Any other output gets its first picture."""
    kind = output_kind(target, options.format, "restore")
    paths.check_output(target, [source, damage.mask] if damage.mask else [source])
    how: dict[str, Any] = {"dictionary": dictionary, "threads": options.threads}
    how["progress"] = lambda passes: options.reporter.progress(passes, len(passes), "restoring")
    with naming(source):
        data = paths.read(source)
        stack = read_stack(data, pixel_limit(options.max_pixels)) if kind == "TIFF" else None
    if stack:
        figures, summary = _restore_stack(stack, source, damage, how, options)
        paths.write(target, output := stack_bytes(stack, options.strip))
        return Written(len(output), figures, summary)

    with naming(source):
        picture = picture_files.read_any(data, options.threads, options.max_pixels, options.partial)
    del data
    lost = None
    if damage.mask:
        with naming(damage.mask):
            lost = _lost(picture_files.read_any(paths.read(damage.mask), options.threads, options.max_pixels), picture)
    restored, figures, summary = _restored(picture, source, damage, lost, how)
    written = write_picture(picture._replace(pixels=restored.reshape(picture.pixels.shape)), target, kind, options)
    return Written(written.length, figures, summary)


def _restore_stack(
    stack: Stack, source: Path, damage: Damage, how: dict[str, Any], options: Options
) -> tuple[dict[str, float], str]:
    """In place. Each of a hyperstack's volumes has its own estimate of the noise, and the first is reported."""
    volumes, lost, reports = stack.volumes(), None, []
    if damage.mask:
        with naming(damage.mask):
            lost = lost_voxels(_mask_of_stack(paths.read(damage.mask), options), volumes[0].shape[:3])
    for volume in volumes:
        with naming(source):
            checked_volume(volume)
        volume[:], figures, summary = _restored(volume, source, damage, lost, how)
        reports.append((figures, summary))
    (figures, summary), slices = reports[0], len(volumes[0])
    where = f"a volume of {slices} slices" if len(volumes) == 1 else f"{len(volumes)} volumes of {slices} slices"
    return figures | {"slices": slices}, f"{summary} in {where}"


def _restored(
    damaged: Picture | Array, source: Path, damage: Damage, lost: Array | None, how: dict[str, Any]
) -> _Restored:
    if lost is not None:
        count = int(lost.sum())
        return _Restored(inpaint(damaged, lost, **how), {"lost_pixels": count}, f"filled {count} of {lost.size} pixels")
    if (blur := damage.blur) is not None:
        return _Restored(deblur(damaged, blur, **how), {"blur": blur}, f"undid a blur of sigma {blur:g}")
    if (sigma := damage.noise) is None:
        with naming(source):
            sigma = float(f"{estimate:.4g}") if (estimate := estimate_noise(damaged)) < 0.1 else round(estimate, 4)
    elif isinstance(damaged, Picture) and damaged.pixels.itemsize == 2 and 0 < sigma < _ONE_LEVEL / 2:
        note(f"the samples have 16 bits, so white is 65535; {sigma:g} of 255 is --noise {sigma * _ONE_LEVEL:g}")
    return _Restored(denoise(damaged, sigma, **how), {"noise": sigma}, f"removed noise of sigma {sigma:.5g}")


def _mask_of_stack(data: bytes, options: Options) -> Array:
    """A stack too, or one picture for all the slices."""
    if stack := read_stack(data, pixel_limit(options.max_pixels)):
        return stack.volumes()[0]
    return picture_files.read_any(data, options.threads, options.max_pixels).without_cmyk().pixels


def _lost(mask: Picture, picture: Picture) -> Array:
    """A mask is painted over the picture as a viewer shows it, so it is turned to lie as the picture is stored."""
    mask, orientation = mask.without_cmyk().upright(), picture.metadata.orientation
    if orientation != UPRIGHT:
        turned = mask._replace(metadata=Metadata(exif=exif_with_only(_TURNS_BACK.get(orientation, orientation))))
        if (turned := turned.upright()).pixels.shape[:2] == picture.pixels.shape[:2]:
            note("the picture has an orientation; the mask was laid over it as a viewer shows it")
            mask = turned
    lost = lost_pixels(mask.pixels)
    check_mask_fits(lost, picture.pixels.shape)
    return lost
