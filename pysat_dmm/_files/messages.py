"""What a user is told about a file: one line, which is safe to print whatever the file holds."""

import json

_QUOTED_BYTES = 40
_SHOWN_LITERALS = 20


class Refusal(Exception):
    """Why a file cannot be read. Its `Source` adds the name, and the line unless one is given."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def describe(error: BaseException) -> str:
    """Return an error as one line for a user."""
    if isinstance(error, OSError) and error.filename is not None:
        return f"{printable(str(error.filename))}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return printable(str(error) or type(error).__name__)


def printable(text: str) -> str:
    """Escape control characters. Unlike `repr`, this leaves the backslashes of a path alone."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(token: bytes) -> str:
    if len(token) > _QUOTED_BYTES:
        token = token[:_QUOTED_BYTES] + b"..."
    return json.dumps(token.decode(errors="replace"))


def shown(clause: list[int]) -> str:
    end = "..." if len(clause) > _SHOWN_LITERALS else "0"
    return " ".join([*map(str, clause[:_SHOWN_LITERALS]), end])
