import numpy as np
import pytest
from scipy import stats

from backtest.numerics.streams import Stream, philox

PATHS = np.arange(1_000_000)


@pytest.mark.parametrize(
    ("words", "expected"),
    [  # The known-answer vectors of the Random123 library: four counter words, then two key words.
        ([0] * 6, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 6, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_published_vectors(words, expected):
    assert list(philox(*map(np.uint64, words))) == expected


def test_normals_have_normal_moments_and_tails():
    z = np.concatenate([draw for index in range(5) for draw in Stream(1, "a").normals(PATHS, index)])
    power = np.ones_like(z)
    for mean, variance in [(0, 1), (1, 2), (0, 15), (3, 96)]:
        power *= z
        assert abs(power.mean() - mean) < 4 * np.sqrt(variance / len(z))
    for level in (2, 3, 4, 4.5):
        expected = len(z) * stats.norm.sf(level)
        assert abs((z > level).sum() - expected) < 4 * np.sqrt(expected)
        assert abs((z < -level).sum() - expected) < 4 * np.sqrt(expected)
    assert stats.kstest(z[:500_000], "norm").pvalue > 0.001


def test_seeds_sources_indices_slots_and_neighbours_are_independent():
    first, second = Stream(1, "a").normals(PATHS, 0)
    others = [
        second,
        Stream(2, "a").normals(PATHS, 0)[0],
        Stream(1, "b").normals(PATHS, 0)[0],
        Stream(1, "a").normals(PATHS, 1)[0],
        Stream(1, "a").normals(PATHS, 0, slot=1)[0],
        Stream(1, "a").normals(PATHS + 1, 0)[0],
    ]
    for other in others:
        for power in (1, 2):
            assert abs(np.corrcoef(first**power, other**power)[0, 1]) < 4 / np.sqrt(len(PATHS))


def test_a_path_draws_the_same_alone_as_in_a_block():
    block = Stream(3, "a").normals(PATHS[:1000], 7)[0]
    for path in (0, 17, 999):
        assert Stream(3, "a").normals(np.array([path]), np.array([7]))[0][0] == block[path]
