"""The block mean and the error statistics that everything else uses."""

import numpy as np
import pytest
from scipy import stats

from landlight import block_mean, error_statistics
from landlight.product.metrics import Agreement


@pytest.mark.parametrize("side", [1, 2, 4, 5, 40])
@pytest.mark.parametrize("min_valid", [0, 0.5, 1])
@pytest.mark.parametrize("gaps", [0, 0.4])
def test_block_mean_equals_a_plain_loop(side, min_valid, gaps):
    random = np.random.default_rng(0)
    image = random.random((2, 12, 18), np.float32)
    image[random.random(image.shape) < gaps] = np.nan
    image[random.random(image.shape) < gaps / 10] = np.inf
    before = image.copy()

    means = block_mean(image, side, min_valid=min_valid)

    assert means.dtype == np.float32
    assert means.shape == (2, len(range(0, 12, side)), len(range(0, 18, side)))
    np.testing.assert_array_equal(image, before)
    for band, row, column in np.ndindex(means.shape):
        block = image[band, row * side :, column * side :][:side, :side]
        valid = block[np.isfinite(block)]
        is_enough = valid.size >= max(min_valid * block.size, 1)
        expected = valid.mean(dtype=float) if is_enough else np.nan
        np.testing.assert_allclose(means[band, row, column], expected, rtol=1e-6)


def test_block_mean_of_integers_does_not_overflow():
    assert block_mean(np.full((4, 4), 250, np.uint8), 4) == 250


def test_block_mean_refuses_a_side_of_zero():
    with pytest.raises(ValueError, match="side of at least 1"):
        block_mean(np.ones((4, 4)), 0)


def test_error_statistics_follow_their_definitions():
    found = error_statistics([1, 2, 7, np.nan, 4], [2, 2, 4, 1, np.inf], sigma=1)
    assert found == pytest.approx(
        {
            "count": 3,
            "bias": 2 / 3,
            "mae": 4 / 3,
            "rmse": np.sqrt(10 / 3),
            "r": stats.pearsonr([1, 2, 7], [2, 2, 4]).statistic,
            "within_sigma": 2 / 3,
        }
    )


def test_undefined_statistics_are_nan():
    empty = error_statistics([np.nan], [1], sigma=1)
    assert empty.pop("count") == 0
    assert np.isnan(list(empty.values())).all()
    assert np.isnan(error_statistics([1, 2, 3], 0.1)["r"])


def test_strips_give_the_statistics_of_the_whole():
    values, reference = np.random.default_rng(0).random((2, 5, 100))
    agreement = Agreement(stride=1)
    for strip, reference_strip in zip(values, reference, strict=True):
        agreement.add(strip, reference_strip)
    whole = error_statistics(values, reference)
    assert {name: agreement.summary()[name] for name in whole} == pytest.approx(whole)
