"""The two codes and the syntax around them, on arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.errors import FormatError, UnsupportedError
from codec.exact import segment, values
from codec.exact.blocks import map_shape, per_pixel
from codec.exact.palette import Colours
from codec.exact.photo.code import Photo, code_photo
from codec.exact.photo.models import MODELS
from codec.exact.screen.code import code_screen
from codec.exact.stream import Stream
from tools.train.pages import page


def content(kind, shape, bits, rng):
    peak = 2**bits - 1
    if kind == "noise":
        samples = rng.integers(0, peak + 1, shape)
    elif kind == "walk":
        samples = (peak / 2 + rng.normal(0, peak / 200, shape).cumsum(0).cumsum(1)).clip(0, peak)
    elif kind == "spikes":  # far in the tails of a narrow distribution
        samples = np.where(rng.random(shape) < 0.02, rng.choice([0, peak], shape), peak // 3)
    else:
        colours = rng.integers(0, peak + 1, (5, shape[2]))
        samples = colours[np.tile(rng.integers(0, 5, (3, 4)).repeat(5, 1), shape[:2])[: shape[0], : shape[1]]]
    return samples.astype(np.uint8 if bits <= 8 else np.uint16)


pictures = st.builds(
    content,
    st.sampled_from(["noise", "walk", "spikes", "tiles"]),
    st.tuples(st.integers(1, 40), st.integers(1, 70), st.integers(1, 4)),
    st.integers(1, 16),
    st.integers(0, 99).map(np.random.default_rng),
)


def decoded(payload, like, holes=None):
    segment.decode(payload, out := np.empty_like(like), holes)
    return out


@given(pictures, st.sampled_from([0, 0, 1, 2, 7, 300, 65535]), st.sampled_from(["fast", "balanced", "best"]))
def test_no_sample_is_off_by_more_than_the_bound(pixels, max_error, preset):
    assert np.abs(decoded(segment.encode(pixels, max_error, preset), pixels) - pixels.astype(int)).max() <= max_error


@given(pictures, st.sampled_from([0, 0, 1, 5]), st.sampled_from(MODELS), st.integers(0, 99))
def test_the_codes_share_a_picture_by_any_block_map(pixels, max_error, model, seed):
    tones = np.random.default_rng(seed).random(map_shape(*pixels.shape[:2])) < 0.6
    tones[0, 0], peaks = True, pixels.max(axis=(0, 1)).clip(1).astype(np.int64)

    def run(stream, samples):
        code_screen(stream, samples, ~tones, peaks)
        code_photo(stream, Photo(samples, tones, peaks, max_error), model)
        return samples

    written = run(writer := Stream.writer(8 * pixels.size + 4096), pixels.astype(np.uint16))
    read = run(reader := Stream.reader(writer.written()), np.zeros_like(written))
    assert reader.ends_well() and np.array_equal(read, written)
    assert np.abs(read - pixels.astype(int)).max() <= max_error


def test_what_lies_in_holes_costs_nothing(rng):
    pixels, holes = page(1, 160, 120).copy(), rng.random((15, 20)) < 0.3
    hidden = per_pixel(holes, 120, 160)
    pixels[0, 0], holes[0, 0], hidden[:8, :8] = 255, True, True
    size = len(segment.encode(pixels, 0, "fast", holes))
    pixels[hidden] = rng.integers(0, 256, (hidden.sum(), 3))
    payload = segment.encode(pixels, 0, "fast", holes)
    assert len(payload) == size and np.array_equal(decoded(payload, pixels, holes)[~hidden], pixels[~hidden])


def test_a_gaussian_costs_little_more_than_its_entropy(rng):
    pixels = np.rint(rng.normal(30000, 100, (192, 256, 1))).astype(np.uint16)
    entropy = np.log2(100 * np.sqrt(2 * np.pi * np.e))
    assert entropy < 8 * len(segment.encode(pixels, 0, "balanced")) / pixels.size < 1.02 * entropy


def test_samples_that_were_scaled_up_cost_no_more(photo):
    sizes = [len(segment.encode(own, 0, "fast")) for own in (photo[:200], photo[:200] * np.uint16(257))]
    assert sizes[1] < 1.02 * sizes[0]


def test_a_repeated_patch_is_nearly_free(rng):
    patch, pixels = rng.integers(0, 256, (24, 24, 3)), np.full((200, 400, 3), 255, np.uint8)
    for n in range(20):
        pixels[n * 8 :, n % 10 * 38 :][:24, :24] = patch
    assert len(segment.encode(pixels, 0, "balanced")) < 1.5 * patch.size


def test_an_unknown_model_is_unsupported_and_a_short_payload_damaged(photo):
    payload = segment.encode(pixels := photo[:40, :40], 0, "fast")
    with pytest.raises(UnsupportedError, match="exact model 9"):
        decoded(b"\x09" + payload[1:], pixels)
    for damaged in b"", b"\0abc", payload[:-1], payload[:50], payload + b"\0":
        with pytest.raises(FormatError):
            decoded(damaged, pixels)


def test_rounding_keeps_the_commonest_value_and_the_bound(rng):
    counts = rng.integers(1, 50, 256)
    counts[77] = 1000
    table = values.rounding_table(counts, 3)
    assert set(table[74:81]) == {77} and np.abs(table - np.arange(256)).max() == 3 and len(set(table)) < 64


def test_a_palette_keeps_flat_colours_and_alpha(rng):
    pixels = np.dstack([page(1, 300, 200), rng.choice([0, 1, 254, 255], (200, 1)).repeat(300, 1).astype(np.uint8)])
    colours = Colours.of(pixels, everywhere := np.ones((200, 300), bool))
    reduced = colours.reduced(30, has_alpha=True)
    painted = colours.painted(reduced, everywhere)
    assert len(np.unique(reduced, axis=0)) < len(reduced) / 4 and np.array_equal(reduced[0], colours.values[0])
    assert np.array_equal(painted[:, :, 3], pixels[:, :, 3])
    assert colours.squared_error(reduced) == np.square(painted - pixels.astype(int)).sum()
