"""What `restore` does with a picture file."""

from pathlib import Path
from typing import Any, NamedTuple

from codec import picture_files
from codec.batch import paths
from codec.batch.notes import naming, note
from codec.batch.options import Options, Written
from codec.batch.picture_job import output_kind, write_picture
from codec.media.metadata import UPRIGHT, Metadata, exif_with_only
from codec.media.picture import Picture
from codec.restore import deblur, denoise, estimate_noise, inpaint
from codec.restore.checks import check_mask_fits, lost_pixels
from codec.runtime.memory import Array

_ONE_LEVEL = 257  # an 8-bit level, in 16-bit samples
_TURNS_BACK = {6: 8, 8: 6}  # the other orientations undo themselves


class Damage(NamedTuple):
    """What is to be undone. With no field set, it is noise whose deviation must be estimated."""

    mask: Path | None
    noise: float | None
    blur: float | None


def restore(source: Path, target: Path, damage: Damage, dictionary: str | None, options: Options) -> Written:
    (mask, sigma, blur), kind = damage, output_kind(target, options.format, "restore")
    paths.check_output(target, [source, mask] if mask else [source])
    with naming(source):
        picture = picture_files.read_any(paths.read(source), options.threads, options.max_pixels, options.partial)
    how: dict[str, Any] = {"dictionary": dictionary, "threads": options.threads}
    how["progress"] = lambda passes: options.reporter.progress(passes, len(passes), "restoring")
    figures: dict[str, float]
    if mask:
        with naming(mask):
            lost = _lost(picture_files.read_any(paths.read(mask), options.threads, options.max_pixels), picture)
        restored, figures = inpaint(picture, lost, **how), {"lost_pixels": int(lost.sum())}
        summary = f"filled {lost.sum()} of {lost.size} pixels"
    elif blur is not None:
        restored, figures = deblur(picture, blur, **how), {"blur": blur}
        summary = f"undid a blur of sigma {blur:g}"
    else:
        if sigma is None:
            with naming(source):
                sigma = round(estimate_noise(picture), 4)
        elif picture.pixels.itemsize == 2 and 0 < sigma < _ONE_LEVEL / 2:
            note(f"the samples have 16 bits, so white is 65535; {sigma:g} of 255 is --noise {sigma * _ONE_LEVEL:g}")
        restored, figures = denoise(picture, sigma, **how), {"noise": sigma}
        summary = f"removed noise of sigma {sigma:.5g}"
    written = write_picture(picture._replace(pixels=restored.reshape(picture.pixels.shape)), target, kind, options)
    return Written(written.length, figures, summary)


def _lost(mask: Picture, picture: Picture) -> Array:
    """A mask is painted over the picture as a viewer shows it, so it is turned to lie as the picture is stored."""
    mask, orientation = mask.without_cmyk().stripped(), picture.metadata.orientation
    if orientation != UPRIGHT:
        turned = mask._replace(metadata=Metadata(exif=exif_with_only(_TURNS_BACK.get(orientation, orientation))))
        if (turned := turned.stripped()).pixels.shape[:2] == picture.pixels.shape[:2]:
            note("the picture has an orientation; the mask was laid over it as a viewer shows it")
            mask = turned
    lost = lost_pixels(mask.pixels)
    check_mask_fits(lost, picture.pixels.shape)
    return lost
