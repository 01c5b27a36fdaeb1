"""The one exception that reaches users, as a SQL error or as a command's message."""

from enum import Enum


class State(Enum):
    """SQLSTATE codes, under PostgreSQL's names for them."""

    FEATURE_NOT_SUPPORTED = "0A000"
    DATA_EXCEPTION = "22000"
    NUMERIC_VALUE_OUT_OF_RANGE = "22003"
    NULL_VALUE_NOT_ALLOWED = "22004"
    INVALID_PARAMETER_VALUE = "22023"
    BAD_FILE_FORMAT = "22P04"
    UNIQUE_VIOLATION = "23505"
    SERIALIZATION_FAILURE = "40001"
    INSUFFICIENT_PRIVILEGE = "42501"
    UNDEFINED_COLUMN = "42703"
    UNDEFINED_OBJECT = "42704"
    DATATYPE_MISMATCH = "42804"
    WRONG_OBJECT_TYPE = "42809"
    UNDEFINED_TABLE = "42P01"
    DUPLICATE_TABLE = "42P07"
    OUT_OF_MEMORY = "53200"
    CONFIGURATION_LIMIT_EXCEEDED = "53400"
    PROGRAM_LIMIT_EXCEEDED = "54000"
    OBJECT_NOT_IN_PREREQUISITE_STATE = "55000"
    OBJECT_IN_USE = "55006"
    QUERY_CANCELED = "57014"
    IO_ERROR = "58030"
    UNDEFINED_FILE = "58P01"
    DUPLICATE_FILE = "58P02"
    INTERNAL_ERROR = "XX000"
    DATA_CORRUPTED = "XX001"

    @classmethod
    def _missing_(cls, value: object) -> "State":
        """PostgreSQL may pass on any other code."""
        other = object.__new__(cls)
        other._name_, other._value_ = str(value), value  # type: ignore[assignment]
        return other


class TinError(Exception):
    """A fault in the input: the message gives the cause and the place, the hint a way out."""

    def __init__(
        self, state: State, message: str, *, detail: str | None = None, hint: str | None = None
    ) -> None:
        super().__init__(message)
        self.state = state
        self.message = message
        self.detail = detail
        self.hint = hint
