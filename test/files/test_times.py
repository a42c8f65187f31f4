"""Times, as spreadsheets, locales and loggers write them."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.files.tables import table
from range_free_localization.files.tables.columns import TableFormat
from range_free_localization.files.tables.links import read_links

START = 1711378800  # 25 March 2024, 15:00 UTC


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("times") / "links.csv"

    def read(*times, header="time", columns=None):
        lines = [f"{header}\tsource\ttarget", *(f"{time}\ta\tb" for time in times)]
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_links(path, TableFormat(columns)).time

    return read


@pytest.mark.parametrize(
    "times",
    [
        ("1711378800", "1711378801.5"),
        ("1711378800000", "1711378801500"),
        ("1711378800000000", "1711378801500000"),
        ("1711378800000000000", "1711378801500000000"),
        ("2024-03-25 15:00:00", "2024-03-25T15:00:01.5Z"),
        ("2024-03-25T16:00:00+01:00", "2024-03-25T15:00:01.500000000"),
        ("2024-03-25T20:30:00+0530", "2024-03-25T09:00:01,5-06:00"),
        ("20240325T150000", "2024-03-25 15:00:01:500"),
        ("20240325150000", "20240325150001500"),
        ("20240325_150000", "20240325_150001.5"),
        ("2024/03/25 15:00", "2024/3/25 15:00:01.500"),
        ("25.03.2024 15:00:00", "25.3.24 15:00:01,5"),
        ("25.3.2024 15.00.00", "25.3.2024 15.00.01,5"),
        ("25/03/2024 15:00", "25-03-2024 15:00:01.5"),
        ("3/25/2024 3:00:00 PM", "3/25/24, 3:00:01.5\u202fp. m."),
        ("25-Mar-24 15:00:00", "March 25, 2024 3:00:01.5 PM"),
        ("25. März 2024 15:00:00", "25 de marzo de 2024 15:00:01,5"),
        ("2024年3月25日 15:00:00", "2024. 3. 25. 오후 3:00:01.5"),
        ("Mon Mar 25 2024 16:00:00 GMT+0100 (Central European)", "Mon Mar 25 15:00:01.5 2024"),
        ("45376.625", "45376.6250173611"),
        ("45376,625", "45376,6250173611"),
    ],
)
def test_times_become_unix_seconds(read, times):
    np.testing.assert_allclose(read(*times) - START, [0, 1.5], atol=1e-6)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Date\tTime", ("25.03.2024\t15:00:00", "26.03.2024\t00:00:01")),
        ("date\ttime", ("45376\t0.625", "45377\t0.0000115741")),
        ("date", ("2024-03-25 15:00:00", "2024-03-26 00:00:01")),
        ("date\ttime", ("2024-03-25\t1711378800", "2024-03-26\t1711411201")),
    ],
)
def test_a_date_may_have_a_column_of_its_own(read, header, times):
    np.testing.assert_allclose(read(*times, header=header) - START, [0, 9 * 3600 + 1], atol=1e-6)


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (("23:59:59.5", "00:00:00.5"), [86399.5, 86400.5]),
        (("15:00.0", "15:00.4"), [900, 900.4]),
        (("0.625", "0.6250115741"), [54000, 54001]),
        (("45376.625", "45376.645", "45377.125"), [45376.625, 45376.645, 45377.125]),
        (("45376.123456", "45399.654321"), [45376.123456, 45399.654321]),
        (("0.000123", "0.020456"), [0.000123, 0.020456]),
    ],
)
def test_times_without_a_date_are_seconds_too(read, times, seconds):
    np.testing.assert_allclose(read(*times), seconds, atol=1e-9)


def test_serial_days_are_noted_and_can_be_overruled(read, caplog):
    hourly = "45376.625", "45378.6666666667"
    assert np.diff(read(*hourly)) == [49 * 3600]
    assert "for seconds, say --columns time_s=time" in caplog.text
    assert read(*hourly, columns="time_s=time")[0] == 45376.625
    assert np.diff(read("45376.5", "45378.5")) == [2]
    assert "as seconds; for days, say --columns time_days=time" in caplog.text
    assert read("45376.625", "45378.5", columns="time_days=time")[0] == START


def test_swappable_dates_are_read_as_the_shorter_log_and_noted(read, caplog):
    assert np.diff(read("03/04/2024 23:59:59", "04/04/2024 00:00:01")) == [2]
    assert "taking the day first. If that is wrong, say --columns time_mdy=time" in caplog.text
    assert np.diff(read("03/04/2024 23:59:59", "03/05/2024 00:00:01")) == [2]
    assert "could be swapped in '03/04/2024 23:59:59'; taking the month first" in caplog.text
    assert np.diff(read("01/02/2024", "01/03/2024", columns="time_dmy=time")) == [29 * 86400]


def test_one_date_settles_the_order_for_a_whole_file(read, monkeypatch, caplog):
    monkeypatch.setattr(table, "ROWS_PER_BLOCK", 2)
    times = read(*["01/02/2024 10:00"] * 9, "01/13/2024 10:00")
    assert np.diff(times).tolist() == [0] * 8 + [11 * 86400]
    assert not caplog.text


@pytest.mark.parametrize("times", [["noon"], ["5 May"], ["13/01/2024", "01/13/2024"], ["1", ""]])
def test_unreadable_times_cost_no_links_and_are_noted(read, caplog, times):
    assert read(*times) is None
    assert "not using the times" in caplog.text


def test_a_few_bad_times_leave_a_run_and_the_note_names_the_line(read, caplog):
    assert read("", "1", "2,5", "#REF!", "4").tolist() == [1, 1, 2.5, 2.5, 4]
    assert "line 2: the time is no number" in caplog.text
    assert "in 2 rows" in caplog.text


@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(["%Y/%m/%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%d-%b-%Y %I:%M:%S.%f %p"]),
)
def test_any_moment_is_read_back(read, moment, spelling):
    moments = [moment, moment + timedelta(hours=13)]
    expected = [one.replace(tzinfo=timezone.utc).timestamp() for one in moments]
    times = read(*(one.strftime(spelling) for one in moments))
    np.testing.assert_allclose(times, expected, rtol=0, atol=1e-6)
