"""Seeded synthetic screenshots: panels, text, charts, icons and dithering."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

LETTERS = "eeeeeetttttaaaaooooiiiinnnnsssshhhrrrdddllcumwfgypbvkTASM0123,."
SUPERSAMPLING = 4


def page(seed: int, width: int = 800, height: int = 600) -> np.ndarray:
    """(height, width, 3) uint8. One page in four has no smoothed edges, like an old desktop or a scan."""
    rng = np.random.default_rng(seed)
    is_smooth, is_dark, zoom = seed % 4 > 0, rng.random() < 0.4, rng.choice([1, 1, 2, 3])
    words = ["".join(rng.choice(list(LETTERS), rng.integers(1, 10))) for _ in range(300)]

    def colour(is_ink: bool) -> tuple[int, ...]:
        tint = rng.integers(0, rng.choice([1, 20, 170 if is_ink else 40]), 3) + rng.integers(40)
        return tuple((tint if is_ink != is_dark else 255 - tint).tolist())

    image, inks = Image.new("RGB", (width, height), colour(False)), [colour(True) for _ in range(3)]
    for _ in range(7):
        size = int(rng.integers(width // 8, width * 2 // 3)), int(rng.integers(height // 10, height * 2 // 3))
        panel, kind = Image.new("RGB", size, colour(False)), rng.integers(8)
        if kind == 0:
            panel = _gradient(size, colour(False), colour(rng.random() < 0.5), is_smooth)
        if kind in (1, 2):
            panel = _drawing(panel, [*inks, colour(True), colour(False)], SUPERSAMPLING if is_smooth else 1, rng)
        else:
            draw, font_size = ImageDraw.Draw(panel), int(rng.choice([11, 13, 16]) * zoom)
            draw.fontmode, font = "L" if is_smooth else "1", ImageFont.load_default(font_size)
            for top in range(4, size[1], font_size * 3 // 2):
                line = " ".join(rng.choice(words, rng.integers(1, 20)))
                draw.text((6, top), line, inks[rng.choice(3, p=[0.8, 0.1, 0.1])], font)
            draw.rectangle((0, 0, size[0] - 1, size[1] - 1), outline=colour(rng.random() < 0.5))
        image.paste(panel, (int(rng.integers(width - size[0])), int(rng.integers(height - size[1]))))
    return np.asarray(image)


def _gradient(size: tuple[int, int], first: tuple[int, ...], last: tuple[int, ...], is_smooth: bool) -> Image.Image:
    y, x = np.indices(size[::-1])
    share = np.hypot(y / size[1], x / size[0] * (size[0] % 2))[:, :, None] / 1.5
    image = Image.fromarray(np.uint8(np.add(first, share * np.subtract(last, first))))
    return image if is_smooth else image.convert("P").convert("RGB")


def _drawing(panel: Image.Image, inks: list[tuple[int, ...]], factor: int, rng: np.random.Generator) -> Image.Image:
    large = panel.resize((panel.width * factor, panel.height * factor))
    draw = ImageDraw.Draw(large)
    for ink in inks:
        x = np.linspace(0, large.width, 12)
        y = large.height * (rng.random() + rng.normal(0, 0.06, 12).cumsum())
        draw.line(list(zip(x, y, strict=True)), ink, int(rng.integers(1, 4)) * factor)
        for left, top, side in rng.integers(4, (panel.width, panel.height, 60), (3, 3)) * factor:
            draw.rounded_rectangle((left, top, left + side * rng.integers(1, 3), top + side), side // 2, ink)
    return large.reduce(factor)
