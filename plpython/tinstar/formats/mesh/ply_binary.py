"""The records of a binary PLY file, whose size varies with the lengths of their lists."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tinstar.core.arrays import Ids
from tinstar.formats.mesh.ply_header import Element, Header
from tinstar.formats.source import COPY_AGAIN, Source, excerpt, system_errors

BLOCK_BYTES = 1 << 19

Lengths = tuple[int, ...]  # for each property; 1 if it is no list
# Records of one layout, where property i is the field "i", and their numbers from 1.
Group = tuple[NDArray[Any], Ids]


def records(source: Source, header: Header) -> Iterator[tuple[Element, list[Group]]]:
    with source.open() as file:
        with system_errors(source.path):
            position = len(file.read(header.size))
        data = b""
        for element in header.elements:
            layout = _Layout(element, header.byte_order)
            done = 0
            while done < element.count:
                with system_errors(source.path):
                    data += file.read(BLOCK_BYTES - len(data))
                groups, used = layout.split(data, done)
                if not groups:
                    raise _incomplete(source, element, done, len(data))
                data, position = data[used:], position + used
                done += sum(len(numbers) for _, numbers in groups)
                source.report(position / source.size)
                yield element, groups
        with system_errors(source.path):
            data += file.read(BLOCK_BYTES)
        if data.strip(b"\0\r\n\x1a "):
            problem = "the file goes on after all that its header promises"
            raise source.error(problem, hint="Correct the counts in the header.")


def _incomplete(source: Source, element: Element, done: int, bytes_left: int) -> Exception:
    name = excerpt(element.name)
    if bytes_left < BLOCK_BYTES:
        return source.truncated(f"it ends after {done} of {element.count} of the element {name}")
    problem = f"number {done + 1} of the element {name} is longer than {BLOCK_BYTES} bytes"
    return source.error(problem, hint=COPY_AGAIN)


class _Layout:
    def __init__(self, element: Element, byte_order: str) -> None:
        self._element, self._order = element, byte_order
        # A length is read unsigned, so that a damaged one is too long and never negative.
        self._steps = [
            (
                struct.Struct(byte_order + each.length_type.upper()) if each.length_type else None,
                struct.calcsize(byte_order + each.type),
            )
            for each in element.properties
        ]

    def split(self, data: bytes, done: int) -> tuple[list[Group], int]:
        """The whole records that `data` starts with, and their size."""
        first = self._measure(data, 0)
        if first is None:
            return [], 0
        lengths, size = first
        left = self._element.count - done
        table = np.frombuffer(data, self._dtype(lengths), min(left, len(data) // size))
        lists = [i for i, (length, _) in enumerate(self._steps) if length]
        if all((table[f"length {i}"] == lengths[i]).all() for i in lists):
            return [(table, np.arange(len(table)) + done + 1)], table.nbytes

        pieces, numbers = defaultdict(list), defaultdict(list)
        start = 0
        for number in range(done + 1, self._element.count + 1):
            if not (record := self._measure(data, start)):
                break
            lengths, end = record
            pieces[lengths].append(data[start:end])
            numbers[lengths].append(number)
            start = end
        groups = [
            (np.frombuffer(b"".join(alike), self._dtype(lengths)), np.array(numbers[lengths]))
            for lengths, alike in pieces.items()
        ]
        return groups, start

    def _measure(self, data: bytes, position: int) -> tuple[Lengths, int] | None:
        """The lengths in the record at `position`, and its end; None if it is not all there."""
        lengths = []
        for length_format, item_size in self._steps:
            length = 1
            if length_format:
                if position + length_format.size > len(data):
                    return None
                (length,) = length_format.unpack_from(data, position)
                position += length_format.size
            lengths.append(length)
            position += length * item_size
        return (tuple(lengths), position) if position <= len(data) else None

    def _dtype(self, lengths: Lengths) -> np.dtype[Any]:
        fields: list[Any] = []
        for i, each in enumerate(self._element.properties):
            if each.length_type:
                fields.append((f"length {i}", self._order + each.length_type.upper()))
            fields.append((str(i), self._order + each.type, (lengths[i],)))
        return np.dtype(fields)
