"""Finding tables, naming columns, and telling what the periods and amounts are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from runoff import DataWarning, InputError, read_triangle

BODY = "2022,100,180,200 / 2023,110,190, / 2024,120,,"
WIDE = f"AY,12,24,36 / {BODY}"


@pytest.mark.parametrize(
    "text",
    [
        f",12,24,36 / {BODY}",
        f"AY,Dev 1,Dev 2,Dev 3 / {BODY}",
        f"AY,lag_0,lag_1,lag_2 / {BODY}",
        f"AY,0,12,24 / {BODY}",
        f"AY,1 yr,2 yrs,3 yrs / {BODY}",
        f"Accident Year,Development months,, / ,12,24,36 / {BODY}",
        f"Year,2024 / Units,1000 /  / {WIDE} / Average,110,185,200 / Source: ledger",
        f"{WIDE} /  / Link ratios / AY,12,24,36 / 2022,1.8,1.1, / 2023,1.7,,",
        f"{WIDE} / ,12-24,24-36 / 2022,1.8,1.1 / 2023,1.7,",
        "AY,12,24,36 / 2022,100,180,200 /  / AY,12,24,36 / 2023,110,190,NA / 2024,120,-,-",
        "AY,36,24,12,Latest / AY2024,,,120,120 / AY2023,,190,110,190 / AY2022,200,180,100,200",
        "36,24,12,AY / 200,180,100,2022 / ,190,110,2023 / ,,1.200E+02,2.024E+03",
        "Age,2022,2023,2024 / 12,100,110,120 / 24,180,190, / 36,200,,",
        "AY,2022,2023,2024 / 2022,100,180,200 / 2023,0,110,190 / 2024,0,0,120",
        "AY,12,24,36 / 2022,100,180,200 / 2023,110,190,0 / 2024,120,0,0 / 2025,0,0,0",
        "Incremental / AY,12,24,36 / 2022,100,80,20 / 2023,110,80,0 / 2024,120,0,0",
        "AY,12,24,36 / 2022-12-31,100,180,200 / 2023-12-31,110,190, / 2024-12-31,120,,",
        "AY,2023-01-01,2024-01-01,2025-01-01 / 2022,100,180,200 / 2023,,110,190 / 2024,,,120",
        "AY,2022-01-01,2023-01-01,2024-01-01 / 2022,100,180,200 / 2023,,110,190 / 2024,,,120",
        "As of December 31, 2024 / origin,1,2,3 / 1,100,180,200 / 2,110,190, / 3,120,,",
    ],
)
def test_wide_tables(text, read):
    triangle = read(text)
    assert triangle == read(WIDE)
    assert triangle.to_frame()["paid"].tolist() == [100, 180, 200, 110, 190, 120]


@pytest.mark.parametrize(
    "text",
    [
        "Paid / AY,12,24 / 2023,1,2 / 2024,3 / Case incurred / AY,12,24 / 2023,5,6 / 2024,7",
        "Paid / AY,12,24 / 2023,1,2 / 2024,3 / Outstanding / AY,12,24 / 2023,4,4 / 2024,4",
        "Paid,,,,Incurred / AY,12,24,,AY,12,24 / 2023,1,2,,2023,5,6 / 2024,3,,,2024,7",
        "Kind,AY,12,24 / Paid,2023,1,2 / Paid,2024,3 / Incurred,2023,5,6 / Incurred,2024,7",
        "AY,age,Incurred,Case O/S / 2023,12,5,4 / 2023,24,6,4 / 2024,12,7,4",
        "AY,age,Incremental paid,Case reserve / 2023,12,1,4 / 2023,24,1,4 / 2024,12,3,4",
        "ACCIDENTYEAR,devlag,cumpaid,INCURRED_LOSS,Paid count / 2023,1,1,5,9 / 2023,2,2,6,9 / 2024,1,3,7,9",
    ],
)
def test_paid_and_reported_together(text, read):
    assert read(text).to_frame()[["paid", "reported"]].to_numpy().tolist() == [[1, 5], [2, 6], [3, 7]]


def test_columns_named_outright(long, full):
    names = {"origin": "a", "development": "b", "paid": "c", "reported": "d", "premium": "e"}
    assert read_triangle(long.set_axis(list("ABCDE"), axis=1), **names) == full


def test_cas_loss_reserve_database(long, full):
    frame = pd.DataFrame(
        {
            "GRCODE": 86,
            "GRNAME": "Example Mutual",
            "AccidentYear": long.origin,
            "DevelopmentYear": long.origin + long.age // 12 - 1,
            "DevelopmentLag": long.age // 12,
            "IncurLoss_C": long.reported + 7200 / long.age,
            "CumPaidLoss_C": long.paid,
            "BulkLoss_C": 7200 / long.age,
            "EarnedPremDIR_C": long.premium + 100,
            "EarnedPremCeded_C": 100,
            "EarnedPremNet_C": long.premium,
            "Single": 0,
            "PostedReserve97_C": 999,
        }
    )
    assert read_triangle(frame) == full
    both = pd.concat([frame, frame.assign(GRCODE=90, GRNAME="Sample Insurance")])
    assert read_triangle(both, by="grcode") == {86: full, 90: full}
    with pytest.raises(InputError, match="several segments: pass by='GRCODE'"):
        read_triangle(both)


def test_a_lone_measure(read):
    assert "read as paid" in read(WIDE).describe()
    assert read(WIDE, measure="reported").bases == read(f"Incurred losses / {WIDE}").bases == ("reported",)
    assert read(f"Incurred losses / {WIDE}", measure="paid").bases == ("paid",)
    assert read("origin,age,Motor / 2024,12,5").paid.tolist() == [[5]]


@pytest.mark.parametrize(
    ("text", "cure", "options", "expected"),
    [
        ("AY,12,24 / 2023,100,60 / 2024,120", "cumulative=False", {"cumulative": False}, "2023 24 160"),
        ("AY,12,24 / 2023,100,60 / 2024,120", "cumulative=True", {"cumulative": True}, "2023 24 60"),
        ("origin,6,12 / 2024-01-01,1,2", "origin_length=", {"origin_length": "half"}, "2024H1 12 2"),
        ("AY,1,2 / 2024,1,2", "development_unit=", {"development_unit": "quarter"}, "2024 6 2"),
        ("AY,2,3 / 2022,1,2 / 2023,3", "first_lag=0", {"first_lag": 0}, "2022 48 2"),
        ("AY,0,12,24 / 2023,0,1,2 / 2024,0,3", "first_lag=0", {"first_lag": 0}, "2023 36 2"),
        ("AY,12,24 / 2022/23,1,2 / 2023/24,3", "year_end=", {"year_end": 3}, "2022/23 24 2"),
        ("AY,12,24 / 1,1,2 / 2,3", "valuation=", {"valuation": 2010}, "2009 24 2"),
        (
            "At 1 / As at 30 Sep 2024 / AY,12,24 / 2023,1,2 / 2024,3",
            "valuation='2024-09-30'",
            {"valuation": "2024-09-30"},
            "2023 21 2",
        ),
        ("As at 30 Sep 2024 / AY,12,24 / 2023,1,2 / 2024,3", "year_end=9", {"year_end": 9}, "2022/23 24 2"),
        ("AY,age,Gross paid,Net paid / 2024,12,2,1", "paid='Gross paid'", {"paid": "net paid"}, "2024 12 1"),
        ("AY,UW Year,age,paid / 2024,2023,12,1", "origin='AY'", {"origin": "UW Year"}, "2023 12 1"),
        ("Paid development factors / AY,12,24 / 2023,1,2", "measure=", {"measure": "paid"}, "2023 24 2"),
        ("Increments / AY,12,24,36 / 2022,5,,1", "gaps='zero'", {"gaps": "zero"}, "2022 36 6"),
        (
            "AY,age,incremental / 2022,12,5 / 2022,24,1 / 2022,48,1",
            "36 months",
            {"gaps": "zero"},
            "2022 48 7",
        ),
        (
            "Increments / AY,12,24,36 / 2022,5,2,1 / 2023,5,2,0 / 2024,5,2,0",
            "valuation=",
            {"valuation": 2025},
            "2022 36 8",
        ),
        (
            "Loss date,Date,Amount / 2024-02-03,2024-12-05,5",
            "cumulative=False",
            {"cumulative": False},
            "2024 12 5",
        ),
    ],
)
def test_two_readings_stop_and_name_the_option_that_decides(text, cure, options, expected, read):
    with pytest.raises(InputError, match=cure):
        read(text)
    triangle = read(text, **options)
    assert f"{triangle.labels[0]} {triangle.ages[-1]} {triangle.latest().iloc[0]:g}" == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"{WIDE} / ,330,370,200", {}, "row 5: a blank under 'AY'"),
        ("AY,12,24 / 2O23,100,180 / 2024,120", {}, "row 2: '2O23' under 'AY'"),
        ("AY,12,2A,36 / 2022,1,2,3", {}, "heading '2A' over rows 2 to 2"),
        ("AY,,24,36 / 2022,1,2,3", {}, "heading '' over"),
        ("AY,12,24,36+ / 2022,1,2,3", {}, "heading '36.' over"),
        ("AY,12,24 / 2023,1,2 / 2023,1,2 / 2024Q1,3", {}, "row 4: '2024Q1' .* not a year"),
        ("AY,valuation,paid / 2024,2023-12-31,5", {}, "row 2: .* before origin 2024 begins"),
        (WIDE.replace("2024", "2042"), {}, "row 4: the valuations jump from 2024-12-31 to 2042-12-31"),
        (
            "Loss date,Paid date,Type,Paid / 2024-02-03,2024-12-01,Reserve,9 / 2024-02-03,2024-12-01,Paid,5",
            {},
            "'Reserve' under 'Type'",
        ),
        ("AY,age,count / 2024,12,5", {}, "no paid or reported losses"),
        ("AY,age,paid / 2024,12,", {}, "no amounts"),
        ("Loss date,Valuation,Paid to date / 2024-02-03,2024-12-31,5", {}, "list of claims"),
        ("Loss date,Paid date,Paid / 2024-05-03,2024-02-01,5", {}, "row 2: the payment is dated before"),
        (WIDE, {"valuation": "2023-12-31"}, "as_of"),
        (WIDE, {"valuation": "2025-06-30"}, "year_end="),
        (WIDE, {"grain": "quarter"}, "cannot be split by quarter"),
        (WIDE, {"origin_length": "quarter"}, "is a year"),
        ("origin,12 / 2023-01-01,1 / 2024-01-01,1", {"year_end": 6}, "does not fit a year that ends"),
        ("AY,age,paid,incurred / 2024,12,1,2", {"measure": "paid"}, "Leave out measure="),
    ],
)
def test_refusals(text, options, message, read):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"AY,12,24,36 / 2021 & prior,7,8,9 / {BODY}", "row 2: left out"),
        (f"{WIDE} /  / Large claim,5,6,7", "row 6: left out"),
        (WIDE.replace("180", ""), "unknown for origin 2022 at 24 months"),
        (WIDE.replace("120", ""), "no amounts for origin 2024"),
        (f"Valued at 2025-06-30 / {WIDE}", "title says 2025-06-30"),
    ],
)
def test_warnings(text, message, read):
    with pytest.warns(DataWarning, match=message):
        assert read(text).labels == ["2022", "2023", "2024"]


def test_increments_after_an_unknown_one_are_not_added(read):
    with pytest.warns(DataWarning, match="origin 2022 at 24 months and 1 more"):
        triangle = read("AY,12,24,36 / 2021,5,2,1 / 2022,5,,1", cumulative=False, gaps="unknown")
    np.testing.assert_array_equal(triangle.paid, [[5, 7, 8], [5, np.nan, np.nan]])


def test_the_shape_shows_that_lags_are_quarters(inputs):
    frame = pd.read_csv(inputs / "quarterly_ages.csv")
    assert read_triangle(frame.assign(age=frame.age // 3)) == read_triangle(frame)


def test_ages_in_fractions_of_a_year(read):
    assert read("AY,0.5,1.5 / 2023,1,2 / 2024,3").ages.tolist() == [6, 18]


def test_zeros_in_a_full_square_are_not_padding(read):
    assert len(read("AY,12,24 / 2022,5,6 / 2023,0,0 / 2024,0,0").to_frame()) == 6


def test_fiscal_years_named_by_one_number(read):
    named_for_end = read("AY,valuation,paid / 2024,2024-06-30,1", year_end=6)
    assert named_for_end == read("AY,valuation,paid / 2023,2024-06-30,1", year_end=6)
    assert named_for_end == read("AY,12 / 2023,1", year_end=6, valuation="2024-06-30")
    assert (named_for_end.labels, named_for_end.ages.tolist()) == (["2023/24"], [12])


class TestPayments:
    def test_by_quarter(self, inputs, clean):
        with pytest.warns(DataWarning, match="latest origins up to 2024-12-31 have no payments"):
            triangle = read_triangle(inputs / "transactions.csv", grain="quarter")
        assert triangle.latest().tolist()[:4] == [2030, 0, 2035, 0]
        assert triangle.coarsen("year") == clean

    def test_later_payments_are_left_out_on_request(self, inputs, clean):
        triangle = read_triangle(inputs / "transactions.csv", valuation="2022-12-31")
        assert triangle == clean.as_of(2022)
        assert "22 payments after 2022-12-31 left out" in triangle.notes

    def test_a_part_year_is_not_taken_for_a_whole_one(self, read):
        text = "Loss date,Paid date,Paid / 2023-02-03,2023-11-05,5 / 2024-02-03,2024-09-05,7"
        with pytest.warns(DataWarning, match="row 3: the last payment sets the valuation date to 2024-09-30"):
            assert read(text).to_frame()[["age", "paid"]].to_numpy().tolist() == [[9, 0], [21, 5], [9, 7]]
        assert read(text, valuation=2024).to_frame()["paid"].tolist() == [5, 5, 7]

    def test_fiscal_years(self, read):
        text = "Loss date,Paid date,Paid / 2023-06-30,2023-07-05,5 / 2023-07-02,2024-06-05,7"
        assert read(text, year_end=6).latest().to_dict() == {
            pd.Timestamp(2022, 7, 1): 5,
            pd.Timestamp(2023, 7, 1): 7,
        }

    def test_balances_are_not_added_up(self, read):
        rows = " / 2024-02-03,2024-03-05,5,20 / 2024-02-03,2024-12-05,7,-6"
        with pytest.warns(DataWarning, match="'Case reserve' is left out"):
            assert read("Loss date,Paid date,Paid,Case reserve" + rows).bases == ("paid",)
        assert read("Loss date,Paid date,Paid,Case movement" + rows).reported.tolist() == [[26]]

    def test_a_mistyped_loss_year(self, read):
        with pytest.warns(DataWarning, match="row 2: after this origin"):
            read("Loss date,Paid date,Paid / 1924-02-03,2024-03-05,5 / 2024-02-03,2024-12-05,7")

    def test_segments(self, read):
        text = "Line,Loss date,Paid date,Paid / A,2023-02-03,2023-03-05,5 / B,2024-02-03,2024-12-05,7"
        with pytest.warns(DataWarning, match="by='Line'"):
            read(text)
        assert {k: x.latest().tolist() for k, x in read(text, by="Line").items()} == {"A": [5, 0], "B": [7]}


class TestSegments:
    @pytest.fixture
    def books(self, long):
        return pd.concat(long.assign(book=b, firm=f, paid=long.paid * f) for b in "ab" for f in (10, 2))

    def test_keys_and_names(self, books, read):
        found = read(books.to_csv(index=False), by=["book", "firm"])
        assert list(found) == [("a", 2), ("a", 10), ("b", 2), ("b", 10)]
        assert (found["b", 10].name, found["b", 10].latest().sum()) == ("b / 10", 218_300)

    @pytest.mark.parametrize("by", [None, "book"])
    def test_the_error_names_the_columns(self, books, by):
        with pytest.raises(InputError, match=r"pass by=\['book', 'firm'\]"):
            read_triangle(books, by=by)

    def test_wide(self, read):
        found = read("AY,Code,12,24 / 2023,007,1,2 / 2024,007,3 / 2024,7,4", by="code")
        assert {key: x.latest().tolist() for key, x in found.items()} == {7: [4], "007": [2, 3]}

    def test_blank_segment(self, read):
        with pytest.raises(InputError, match="row 3: 'line' is blank"):
            read("line,AY,12,24 / a,2023,1,2 / ,2024,3", by="line")

    def test_warnings_are_capped(self, long):
        frame = pd.concat(long[long.origin != 2021].assign(book=book) for book in range(15))
        with pytest.warns(DataWarning) as caught:
            read_triangle(frame, by="book")
        assert len(caught) == 11
        assert "5 more warnings" in str(caught[-1].message)


class TestPremium:
    def test_from_a_file_a_series_or_a_mapping(self, inputs, long, clean, full, tmp_path):
        premium = long.groupby("origin")["premium"].first()
        premium.rename_axis("Year").rename("Earned").to_csv(tmp_path / "premium.csv", sep=";")
        expected = replace(clean, premium=full.premium)
        wide = inputs / "wide.csv"
        assert read_triangle(wide, premium_table=tmp_path / "premium.csv", premium="Earned") == expected
        for table in (premium, premium.to_dict(), premium.set_axis(clean.origins), inputs / "workbook.xlsx"):
            assert read_triangle(wide, premium_table=table) == expected

    def test_beside_a_wide_table(self, read):
        assert read("AY,Premium,12,24 / 2023,50,1,2 / 2024,60,3").premium.tolist() == [50, 60]

    def test_quarters_are_added_and_a_short_year_is_unknown(self, read):
        quarters = pd.Series(1.0, pd.period_range("2022Q1", "2024Q3", freq="Q"))
        with pytest.warns(DataWarning, match="no premium for origin 2024"):
            np.testing.assert_array_equal(read(WIDE, premium_table=quarters).premium, [4, 4, np.nan])

    def test_by_segment(self, read):
        text, table = "line,AY,age,paid / a,2024,12,1 / b,2024,12,2", {"AY": 2024, "premium": [6, 5]}
        found = read(text, by="line", premium_table=pd.DataFrame({**table, "Line": ["b", "a"]}))
        assert [x.premium[0] for x in found.values()] == [5, 6]
        with pytest.raises(InputError, match="by= column 'line'"):
            read(text, by="line", premium_table=pd.DataFrame(table))

    def test_fiscal_years(self, read):
        premium = {2022: 5, 2023: 6, 2024: 7}
        assert read(WIDE, year_end=6, premium_table=premium).premium.tolist() == [5, 6, 7]
        assert read(WIDE, year_end=6, valuation="2025-06", premium_table=premium).premium.tolist() == [
            5,
            6,
            7,
        ]

    def test_the_latest_of_a_developing_premium(self, read):
        triangle = read("AY,age,paid,premium / 2023,12,1,40 / 2023,24,2,50 / 2024,12,3,60")
        assert triangle.premium.tolist() == [50, 60]
        assert "premium changes with age" in triangle.describe()

    @pytest.mark.parametrize(
        ("table", "message"),
        [
            (pd.Series([1, 2], [2022, 2022]), "second premium for 2022"),
            ({2022: "lots"}, "'lots' is not a number"),
            (pd.Series([1, 2, 3]), "does not fit"),
            (pd.DataFrame({"AY": [2022], "x": [1]}), "no premium by origin"),
        ],
    )
    def test_refusals(self, table, message, read):
        with pytest.raises(InputError, match=message):
            read(WIDE, premium_table=table)
