from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from runoff import InputError, read_triangle, sample_triangle
from runoff.data import SAMPLES
from runoff.data.periods import last_month_ended, month_end


def test_is_read_only(clean):
    with pytest.raises(ValueError, match="read-only"):
        clean.paid[0, 0] = 1


def test_equality_is_of_data_alone(clean, full):
    assert clean == replace(clean, name="other", notes=("a note",))
    assert clean != replace(clean, paid=clean.paid + 1)
    assert clean != full != clean


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"paid": None}, "needs paid or reported"),
        ({"paid": np.ones((2, 2))}, "shape"),
        ({"premium": [np.inf] * 6}, "finite"),
        ({"reported": np.full((6, 6), np.nan)}, "No reported cell"),
        ({"valuation": "2023-12-31"}, "origin 2019 at 72 months .* after the valuation date"),
        ({"ages": [12, 24, 24, 48, 60, 72]}, "rise"),
        ({"origin_months": 3}, "3 months apart"),
        ({"development_months": 5}, "development_months"),
    ],
)
def test_inconsistent_data_is_refused(change, message, clean):
    with pytest.raises(InputError, match=message):
        replace(clean, **change)


def test_values_by_basis(clean):
    with pytest.raises(InputError, match="no reported losses"):
        clean.values("reported")
    with pytest.raises(InputError, match="Did you mean 'paid'"):
        clean.values("payd")


def test_to_frame(full, long):
    frame = full.to_frame()
    pd.testing.assert_frame_equal(frame.assign(origin=frame.origin.dt.year), long, check_dtype=False)


@pytest.mark.parametrize("date", [2021, "2021Q4", "2021-12-31", "2022-12-30", pd.Timestamp("2022-06-30")])
def test_as_of_gives_the_last_valuation_by_then(date, full, long):
    assert full.as_of(date) == read_triangle(long[long.origin + long.age // 12 <= 2022])


def test_as_of_outside_the_data(full):
    assert full.as_of(2030) == full
    with pytest.raises(InputError, match="first valuation is 2019-12-31"):
        full.as_of("2019-12-30")


@pytest.mark.parametrize(
    ("when", "end"),
    [("2024-02", "2024-02-29"), ("2024-02-28", "2024-01-31"), (np.datetime64("1969-12-31"), "1969-12-31")],
)
def test_last_month_ended(when, end):
    assert month_end(last_month_ended(when))[0] == pd.Timestamp(end)


@pytest.mark.parametrize("when", ["01/02/2023", "soon", "", 20223, "9999-12-31", None, 2023.5])
def test_not_a_date(when):
    with pytest.raises(InputError, match="not a date"):
        last_month_ended(when)


def test_factors(clean, inputs):
    np.testing.assert_allclose(clean.factors(), clean.paid[:, 1:] / clean.paid[:, :-1])
    assert read_triangle(inputs / "zeros.csv").factors().loc["2022"].dropna().to_dict() == {
        "24-36": 985 / 410
    }
    partial = read_triangle(inputs / "partial_diagonal.csv").factors()
    assert partial.loc["2022"].dropna().to_dict() == {"12-24": 3205 / 1490, "24-33": 4310 / 3205}


def test_coarsen_adds_origins_at_the_same_date(inputs):
    halves = replace(read_triangle(inputs / "half_years.csv"), premium=np.arange(6))
    years = halves.coarsen("year")
    assert years.to_frame()["paid"].tolist()[:3] == [2655 + 1335, 3925 + 3795, 4065 + 4455]
    assert years.premium.tolist() == [1, 5, 9]
    assert halves.coarsen("year", "half").paid[0, :2].tolist() == [1210, 2655 + 1335]
    assert halves.as_of("2024-06").coarsen("year").ages.tolist() == [6, 18, 30]
    fiscal = halves.coarsen("year", year_end=6)
    assert fiscal.latest().tolist() == [4065, 4455 + 3860, 4310 + 3420, 1720]
    assert "2021/22 holds only the origins from 2022H1 on" in fiscal.notes
    with pytest.raises(InputError, match="no origin ends in month 3"):
        halves.coarsen("year", year_end=3)


def test_coarsen_leaves_a_sum_unknown_if_a_part_is(inputs):
    halves = read_triangle(inputs / "half_years.csv")
    holed = replace(halves, paid=np.where(halves.paid == 1335, np.nan, halves.paid))
    assert np.argwhere(holed.coarsen("year").gaps()).tolist() == [[0, 0]]


def test_text_tells_zero_unknown_and_future_apart(read):
    lines = repr(read("AY,12,24 / 2023,,1800 / 2024,0")).splitlines()
    assert [line.split() for line in lines[2:5]] == [
        ["Paid", "12", "24"],
        ["2023", "?", "1,800"],
        ["2024", "0"],
    ]


def test_small_amounts_keep_their_decimals(clean):
    assert "4.065" in replace(clean, paid=clean.paid / 1000).to_text()


def test_user_text_is_escaped(clean):
    triangle = replace(clean, name="<b>\x1b[2J", notes=("<script>\n",))
    html = triangle._repr_html_()
    assert "<td>1,210</td>" in html
    assert "<b>" not in html
    assert "<script>" not in html
    assert "\x1b" not in repr(triangle)
    assert triangle.describe().isprintable()


@pytest.mark.parametrize(
    ("name", "latest", "reserve"),
    [("taylor_ashe", 34_358_090, 18_680_856), ("raa", 160_987, 52_135)],
)
def test_samples_give_the_published_chain_ladder(name, latest, reserve):
    paid = sample_triangle(name).values()
    factors = np.nansum(paid[:, 1:], axis=0) / np.nansum(paid[:, :-1] + 0 * paid[:, 1:], axis=0)
    diagonal = sample_triangle(name).latest().to_numpy()
    assert diagonal.sum() == latest
    assert round(diagonal[1:] @ (np.cumprod(factors[::-1]) - 1)) == reserve


def test_samples():
    assert {name: sample_triangle(name).paid.shape[0] for name in SAMPLES} == {
        "taylor_ashe": 10,
        "raa": 10,
        "abc": 11,
        "commercial_auto": 10,
    }
    assert sample_triangle("commercial_auto").bases == ("paid", "reported")
    with pytest.raises(InputError, match="Choose from: taylor_ashe"):
        sample_triangle("other")
