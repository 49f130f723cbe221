from datetime import UTC, datetime

import pytest

from autograder.errors import CourseError
from autograder.handins.times import read_local_time, read_stamp, time_zone

CHICAGO, SHANGHAI = (datetime.fromisoformat(f"2027-02-05T12:00{z}") for z in ("-06:00", "+08:00"))


@pytest.mark.parametrize(
    "text",
    [
        "Friday, 5 November 2027, 11:59 PM",
        "Friday, November 5, 2027, 11:59\u202fpm",
        "Freitag, 5. November 2027, 23:59",
        "vendredi 5 novembre 2027, 23:59",
        "vendredi 5 novembre 2027 à 23h59",
        "viernes, 5 de noviembre de 2027, 23:59",
        "sexta-feira, 5 nov. 2027, 23:59",
        "perjantaina 5. marraskuuta 2027, 23.59",
        "пятница, 5 ноября 2027, 23:59",
        "pátek, 5. listopadu 2027, 23.59",
        "petak, 5. studenoga 2027., 23:59",
        "2027年 11月 5日(金曜日) 23:59",
        "2027년 11월 5일, 금요일, 오후 11:59",
        "05.11.2027 23:59",
        "2027-11-05 23:59:00",
    ],
)
def test_moodles_time_is_read_in_any_language(text):
    assert read_local_time(text) == datetime(2027, 11, 5, 23, 59)


def test_twelve_oclock_is_midnight_or_noon():
    hours = [read_local_time(f"5 May 2027, 12:05 {half}").hour for half in ("AM", "PM")]
    assert hours == [0, 12]
    assert read_local_time("Mittwoch, am 5. Mai 2027, 12:05").hour == 12


@pytest.mark.parametrize(
    "text",
    ["", "-", "2/5/2027 23:59", "5 listopada 2027, 23:59", "30 February 2027, 10:00", "46423.99"],
)
def test_a_time_in_doubt_is_not_guessed(text):
    assert read_local_time(text) is None


@pytest.mark.parametrize(
    ("zone", "near", "hour"),
    [
        (" UTC", CHICAGO, 12),
        ("", CHICAGO, 12),
        (" Z", CHICAGO, 12),
        (" +0100", CHICAGO, 11),
        ("-07:00", CHICAGO, 19),
        (" -03", CHICAGO, 15),
        (" CET", CHICAGO, 11),
        (" CST", SHANGHAI, 4),
        (" CST", CHICAGO, 18),
    ],
)
def test_a_stamp_is_read_with_its_zone(zone, near, hour):
    stamp = read_stamp(f"2027-02-05 12:00:00.000000{zone}\n", near)
    assert stamp == datetime(2027, 2, 5, hour, tzinfo=UTC)


def test_an_abbreviation_that_could_be_two_zones_is_not_guessed():
    assert read_stamp("2027-02-05 12:00:00 IST", CHICAGO) is None


def test_a_misspelt_zone_is_named_with_the_right_one():
    with pytest.raises(CourseError, match="Did you mean Europe/Berlin"):
        time_zone("Berlin")
