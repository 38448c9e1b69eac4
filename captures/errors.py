"""Errors that a person can act on. Each message names the cause and the cure in a line or two."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, flag or value is wrong. Commands exit with status 2."""


class MissingSettingError(InputError):
    """A file does not say how to read it: `setting` names the field of `Reading` that must be given."""

    def __init__(self, message: str, setting: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.setting = setting
        self.choices = tuple(choices)


class StorageError(OSError):
    """A disk is full or has failed. Commands exit with status 1."""
