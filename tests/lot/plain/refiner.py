"""format.md: the refiner."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.lot.plain.basics import clip, f32, model
from tests.lot.plain.transform import forward, invert


def refined(levels, bank, scale, strength, segment_rows):
    """`levels` is [plane, row, column, band]."""
    N, unit, out, used = bank.M, f32(scale * 0.5), levels.copy(), 3 if len(levels) >= 3 else 1
    height, width = segment_rows * -(-768 // (N * segment_rows)), 768 // N
    for top in range(0, levels.shape[1], height):
        for left in range(0, levels.shape[2], width):
            y, x = max(top - 3, 0), max(left - 3, 0)
            change = changes(f32(levels[:used, y : top + height + 3, x : left + width + 3]) * unit, bank)
            own = out[:used, top : top + height, left : left + width]
            own[:] = clip(
                own + np.rint(change[:, top - y :, left - x :][:, :height, :width] * (f32(strength / 32) / unit)), 32767
            )
    return out


def changes(decoded, bank):
    arrays, change, hidden = model("refiner"), decoded, []
    classes = np.searchsorted(arrays["class_limits"], abs(decoded))
    for stage, depth in enumerate((3, 2)):
        samples = np.array([invert(bank, plane) for plane in change])
        inputs = np.pad(np.rint(clip(samples * (512 if stage else 128), 8191)), [(0, 3 - len(samples)), (0, 0), (0, 0)])
        cells = inputs.reshape(3, inputs.shape[1] // 2, 2, -1, 2).transpose(1, 3, 0, 2, 4)
        hidden = np.dstack([*hidden, cells.reshape(*cells.shape[:2], 12)])
        for n in range(depth):
            hidden = clip(convolved(hidden, arrays, f"{stage}.{n}") >> 12, 0, 8191)
        outputs = convolved(hidden, arrays, f"{stage}.{depth}").reshape(cells.shape).transpose(2, 0, 3, 1, 4)
        wanted, hidden = f32(outputs).reshape(inputs.shape)[: len(samples)] / 2**19 + samples * (stage > 0), [hidden]
        c, planes = np.array([forward(bank, plane) for plane in wanted]), np.arange(len(samples))[:, None, None, None]
        gain, stiffness, push = arrays[f"classes{stage}"][:, planes, classes]
        bands = f32(arrays[f"bands{stage}.{bank.M}"][: len(samples), None, None])
        change = bands * (gain * c / (1 + stiffness * abs(c)) + push * np.sign(decoded))
    return change


def convolved(cells, arrays, name):
    weights = arrays[f"weights{name}"].astype(float)
    windows = sliding_window_view(np.pad(cells.astype(float), [(1, 1), (1, 1), (0, 0)], "edge"), (3, 3), (0, 1))
    sums = np.array([row.reshape(len(row), -1) @ weights.reshape(len(weights), -1).T for row in windows])
    return ((4 * sums).astype(np.int64).astype(np.int32) >> 2) + arrays[f"biases{name}"]
