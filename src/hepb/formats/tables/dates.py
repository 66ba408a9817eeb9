"""Dates in the usual spellings, with English or Indonesian names of months."""

import datetime as dt
import re

_MONTH_NAMES = (
    "january januari jan",
    "february februari pebruari feb peb",
    "march maret mar mrt",
    "april apr",
    "may mei",
    "june juni jun",
    "july juli jul",
    "august agustus aug agu ags agt agst agust",
    "september sep sept",
    "october oktober oct okt",
    "november nopember nov nop",
    "december desember dec des",
)
_MONTHS = {word: i for i, words in enumerate(_MONTH_NAMES, 1) for word in words.split()}
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu|ahad)\b[.,]? ?"
)
_CLOCK = re.compile(
    r"(?:,? |t)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)? ?([ap]m)?"
    r" ?(?:z|utc|gmt|wib|wita?|[-+][0-9]{2}(?::?[0-9]{2})?)?$"
)
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)

Readings = tuple[dt.datetime | None, dt.datetime | None]


def readings(text: str) -> Readings:
    """The date if the day comes first, and if the month does. They are equal for most spellings."""
    if len(text) > 60:
        return None, None
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    since_midnight = dt.timedelta()
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        since_midnight = dt.timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    if match := re.fullmatch(r"([0-9]{1,2})([-/. ]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})", text):
        a, b, year = int(match[1]), int(match[3]), _year(match[4])
        first, second = _date(year, b, a), _date(year, a, b)
    else:
        first = second = _unambiguous(text)
    return first and first + since_midnight, second and second + since_midnight


def from_digits(text: str) -> dt.datetime | None:
    """20200131, or the serial number that a spreadsheet shows for a date that lost its format."""
    value = float(text) if re.fullmatch(r"[0-9]{5,8}(\.[0-9]+)?", text) else 0
    if 18000101 <= value <= 21991231 and value % 1 == 0:
        return _date(int(value) // 10000, int(value) // 100 % 100, int(value) % 100)
    return _EXCEL_EPOCH + dt.timedelta(days=value) if 10_000 <= value < 80_000 else None


def _unambiguous(text: str) -> dt.datetime | None:
    if match := re.fullmatch(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})", text):
        return _date(int(match[1]), int(match[3]), int(match[4]))
    if match := re.fullmatch(r"([0-9]{4})[-/m]([0-9]{1,2})", text):
        return _date(int(match[1]), int(match[2]), 1)
    if match := re.fullmatch(r"([0-9]{1,2})[-/]([0-9]{4})", text):
        return _date(int(match[2]), int(match[1]), 1)
    if match := re.fullmatch(r"([0-9]{4})[- ]?q([1-4])", text):
        return _date(int(match[1]), 3 * int(match[2]) - 2, 1)
    if match := re.fullmatch(r"([0-9]{4})[- ]?w([0-9]{1,2})", text):
        try:
            return dt.datetime.fromisocalendar(int(match[1]), int(match[2]), 1)
        except ValueError:
            return None
    return _with_month_name(text)


def _with_month_name(text: str) -> dt.datetime | None:
    parts = re.findall(r"[0-9]+|[^-/.,' 0-9]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text))
    words = [part for part in parts if not (part.isascii() and part.isdigit())]
    if len(words) != 1 or words[0] not in _MONTHS:
        return None
    month, numbers = _MONTHS[words[0]], [part for part in parts if part != words[0]]
    if len(numbers) == 1 and (len(numbers[0]) == 4 or re.fullmatch("[a-z]+-[0-9]{2}", text)):
        return _date(_year(numbers[0]), month, 1)
    if len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _date(_year(year), month, int(day)) if len(year) in (2, 4) else None


def _year(digits: str) -> int:
    """Two digits stand for 1950 to 2049."""
    return int(digits) if len(digits) > 2 else 1950 + (int(digits) - 50) % 100


def _date(year: int, month: int, day: int) -> dt.datetime | None:
    try:
        return dt.datetime(year, month, day) if 1700 <= year <= 2250 else None
    except (ValueError, OverflowError):
        return None
