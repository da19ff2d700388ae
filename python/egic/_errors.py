"""The exceptions."""


class Error(Exception):
    """A program failed. `str(error)` is the whole diagnostic, with source lines and hints."""

    __module__ = "egic"

    message: str = ""
    """The cause alone."""
    file: str | None = None
    line: int | None = None
    column: int | None = None


class CompileError(Error):
    """A source or a compiled program cannot be read, or is not valid."""

    __module__ = "egic"


class CompileWarning(UserWarning):
    """A source is valid, but is probably not what was meant."""

    __module__ = "egic"
