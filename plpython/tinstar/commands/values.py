"""Reads the values of options, or says what was expected."""

import argparse
import math
import re


def srid(text: str) -> int:
    if text == "-1":
        return 0
    match = re.fullmatch(r"(?:EPSG:)?([0-9]{1,6})", text, re.IGNORECASE)
    if not match:
        raise expected("one SRID, such as 28992", text)
    return int(match[1])


def classes(text: str) -> list[int]:
    if not re.fullmatch(r" *[0-9]{1,3} *(, *[0-9]{1,3} *)*", text):
        raise expected("class numbers with commas between them", text)
    return [int(word) for word in text.split(",")]


def count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise expected("a whole number from 1 to 999999999", text)
    return int(text)


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise expected("a number", text) from None
    if not math.isfinite(value):
        raise expected("a finite number", text)
    return value


def length(text: str) -> float:
    if (value := number(text)) <= 0:
        raise expected("a length above 0", text)
    return value


def expected(wanted: str, text: str) -> argparse.ArgumentTypeError:
    return argparse.ArgumentTypeError(f'expected {wanted}, not "{text}"')
