import numpy as np
import pandas as pd
import pytest

from runoff import InputError, read_triangle, sample_triangle

cl = pytest.importorskip("chainladder")


@pytest.mark.parametrize(("theirs", "ours"), [("raa", "raa"), ("genins", "taylor_ashe")])
def test_import_agrees_with_the_samples(theirs, ours):
    triangle = cl.load_sample(theirs)
    for form in (triangle, triangle.cum_to_incr(), triangle.dev_to_val()):
        assert read_triangle(form) == sample_triangle(ours)


def test_import_agrees_with_the_abc_sample():
    np.testing.assert_array_equal(read_triangle(cl.load_sample("abc")).paid, sample_triangle("abc").paid)


@pytest.mark.parametrize(
    "name",
    [
        "clean",
        "half_years",
        "fiscal_years",
        "off_cycle",
        "partial_diagonal",
        "quarterly_ages",
        "missing_history",
    ],
)
def test_round_trip(name, inputs):
    triangle = read_triangle(inputs / f"{name}.csv")
    assert read_triangle(triangle.to_chainladder()) == triangle


def test_export_gives_the_published_reserve():
    assert round(cl.Chainladder().fit(sample_triangle("raa").to_chainladder()).ibnr_.sum()) == 52_135


def test_zeros_come_back_on_request(inputs):
    triangle = read_triangle(inputs / "zeros.csv")
    assert read_triangle(triangle.to_chainladder(), gaps="zero") == triangle


def test_an_index_is_split_with_by(long, full):
    frame = pd.concat([long.assign(line="a"), long.assign(line="b")])
    frame["valued"] = frame.origin + frame.age // 12 - 1
    triangle = cl.Triangle(
        frame, "origin", "valued", ["paid", "reported", "premium"], "line", cumulative=True
    )
    assert read_triangle(triangle, by="line") == {"a": full, "b": full}
    with pytest.raises(InputError, match="by='line'"):
        read_triangle(triangle)


def test_factors_are_refused():
    with pytest.raises(InputError, match="factors or projections"):
        read_triangle(cl.load_sample("raa").link_ratio)
