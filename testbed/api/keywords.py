"""From the keywords of the public functions to a request."""

import logging
import os
import pathlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from captures import ArrayCapture, InputError
from captures.store.parts import joined_name
from testbed.runtime import Request
from testbed.settings import SettingError
from testbed.signals import Profile, load_profile, profile_from_dict, template_profile
from testbed.signals.loading import template_pairs
from testbed.wording import LOGGERS, add_flags, as_keywords

Source = str | os.PathLike[str] | ArrayLike
Templates = Source | Iterable[Source] | Mapping[str, Source]
Users = str | int | Iterable[str | int]
KernelDesign = Callable[[NDArray[Any], int], ArrayLike]  # (dictionary, channels) -> kernels
Solver = Callable[[NDArray[Any], NDArray[Any], int], ArrayLike]  # (matrix, measurements, steps) -> beta


for _name in LOGGERS:
    logging.getLogger(_name).addFilter(add_flags)


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Word the settings that an error names as keywords. It also serves as a decorator."""
    try:
        yield
    except SettingError as error:
        raise InputError(as_keywords(error)) from error.__cause__
    except (InputError, RuntimeError) as error:
        error.args = tuple(as_keywords(part) if isinstance(part, str) else part for part in error.args)
        raise


def path_from(source: Any) -> str | os.PathLike[str] | None:
    """The name of a recording, which may be given as a list of its parts. None for anything else."""
    if isinstance(source, str | os.PathLike):
        return source
    if not (
        isinstance(source, list | tuple) and source and all(isinstance(s, str | os.PathLike) for s in source)
    ):
        return None
    if (name := joined_name(source)) is None:
        raise InputError("Several files open together only if they are consecutive parts of one recording.")
    return name


def request_from(profile: Any = None, template: Any = None, **keywords: Any) -> Request:
    given = profile is not None or template is not None
    return Request.typed(profile=profile_from(profile, template) if given else None, **keywords)


def profile_from(profile: Any, template: Any = None) -> Profile:
    """With neither a profile nor templates, it is "paper"."""
    if template is not None and profile is not None:
        raise InputError("Give a profile or templates, not both. A profile can list templates as its users.")
    if template is not None:
        users = {name: _template_user(source) for name, source in _named(template).items()}
        return profile_from_dict({"name": "templates", "users": users}, "Template")
    if profile is None:
        return load_profile("paper")
    if isinstance(profile, Profile):
        return profile
    if not isinstance(profile, str | os.PathLike):
        raise InputError(
            f"profile must be a name, such as 'paper', or the path of a TOML file, not {profile!r}."
        )
    return load_profile(profile if isinstance(profile, str) else pathlib.Path(profile))


def _named(template: Any) -> dict[str, Source]:
    if isinstance(template, Mapping):
        return {str(name): source for name, source in template.items()}
    sources = [template] if isinstance(template, str | os.PathLike) else list(template)
    if sources and isinstance(sources[0], int | float | complex | np.number):
        sources = [sources]
    named = {
        pathlib.Path(source).stem.replace(",", "_")
        if isinstance(source, str | os.PathLike)
        else str(place): source
        for place, source in enumerate(sources)
    }
    if len(named) < len(sources):
        raise InputError("Two templates have the same name. Pass a mapping from names to templates.")
    return named


def _template_user(source: Source) -> Any:
    if isinstance(source, str | os.PathLike):
        return next(iter(template_profile([pathlib.Path(source)]).users.values()))
    return {"iq": template_pairs(lambda reading: ArrayCapture(source, reading=reading))}
