"""Reads the values of options, or says what was expected."""

import argparse
import math
import re
from collections.abc import Sequence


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


def tolerance(text: str) -> float:
    if (value := number(text)) < 0:
        raise expected("a height of 0 or more", text)
    return value


def factor(text: str) -> float:
    if (value := number(text)) == 0:
        raise expected("a factor other than 0", text)
    return value


def with_negative_numbers_joined(words: Sequence[str]) -> list[str]:
    """argparse takes -3.4e38 for an option, unless it is written as --nodata=-3.4e38."""
    joined: list[str] = []
    for word in words:
        is_negative = re.fullmatch(r"-(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", word, re.IGNORECASE)
        if is_negative and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def expected(wanted: str, text: str) -> argparse.ArgumentTypeError:
    return argparse.ArgumentTypeError(f'expected {wanted}, not "{text}"')
