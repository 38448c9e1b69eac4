"""Whole families of users from one line of a profile."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from captures.support.errors import InputError
from testbed.signals import sequences
from testbed.signals.limits import MAX_SYMBOLS, MAX_USERS

Members = Iterator[tuple[int, dict[str, Any]]]  # each one's number, and its keys as a user


class Family(NamedTuple):
    members: Callable[[int], Members]  # of one size, in a fixed order
    size_key: str | None  # what a profile calls the size, if there is a choice
    sizes: range | tuple[int, ...] = ()


def _m_sequences(degree: int) -> Members:
    return enumerate({"polynomial": polynomial} for polynomial in sequences.primitive_polynomials(degree))


def _gold_codes(degree: int) -> Members:
    """Member k has the delay k. The two M-sequences themselves come last."""
    pair, length = sequences.preferred_pair(degree), (1 << degree) - 1
    yield from ((delay, {"gold": pair, "delay": delay}) for delay in range(length))
    yield from enumerate(({"polynomial": polynomial} for polynomial in pair), length)


def _kasami_codes(degree: int) -> Members:
    """The small set. Member k has the delay k, and the M-sequence itself comes last."""
    polynomial, delays = next(sequences.primitive_polynomials(degree)), (1 << degree // 2) - 1
    yield from ((delay, {"kasami": polynomial, "delay": delay}) for delay in range(delays))
    yield delays, {"polynomial": polynomial}


def _zadoff_chu(length: int) -> Members:
    """Numbered by root. The first lie far from 0 and from the length, where a frequency error would look
    like a small delay."""
    roots = (root for root in range(1, length) if math.gcd(root, length) == 1)
    for root in sorted(roots, key=lambda root: abs(root - 0.4 * length)):
        yield root, {"zadoff_chu": {"root": root, "length": length}}


def _satellites(prns: range) -> Family:
    return Family(lambda _: ((prn, {"gps": prn}) for prn in prns), None)


_DEGREES = range(sequences.MIN_DEGREE, sequences.MAX_DEGREE + 1)
FAMILIES = {
    "m-sequence": Family(_m_sequences, "degree", tuple(_DEGREES)),
    "gold": Family(_gold_codes, "degree", tuple(degree for degree in _DEGREES if degree % 4)),
    "kasami": Family(_kasami_codes, "degree", tuple(degree for degree in _DEGREES if degree % 2 == 0)),
    "zadoff-chu": Family(_zadoff_chu, "length", range(3, MAX_SYMBOLS + 1)),
    **{name: _satellites(prns) for name, prns in sequences.SATELLITE_PRNS.items()},
}


def with_families_listed(users: dict[str, Any]) -> dict[str, Any]:
    """The table `[users]`, with the members of each family in the place of its line."""
    listed: dict[str, Any] = {}
    for name, user in users.items():
        try:
            members = family_members(name, user) if isinstance(user, dict) and "family" in user else None
        except InputError as error:
            raise InputError(f"{name or 'the family'}: {error}") from None
        for member, keys in (members or {name: user}).items():
            if member in listed:
                raise InputError(f"two users are called {member}. Rename a user or a family")
            listed[member] = keys
        if members and len(listed) > MAX_USERS:
            raise InputError(f"the families have more users than the limit of {MAX_USERS}. Lower a count")
    return listed


def family_members(prefix: str, line: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The users of one `line`, each named by `prefix` and its number. They share the line's other keys."""
    shared = dict(line)
    name, count = shared.pop("family"), shared.pop("count", None)
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(f"there is no family {name!r}. Choose from: {', '.join(FAMILIES)}")
    members, size_key, sizes = FAMILIES[name]
    size = shared.pop(size_key, None) if size_key else 0
    if size_key and (type(size) is not int or size not in sizes):
        choice = f"{sizes[0]} to {sizes[-1]}" if isinstance(sizes, range) else ", ".join(map(str, sizes))
        raise InputError(f"the family {name} needs a {size_key}: {choice}")
    if count is not None and (type(count) is not int or count < 1):
        raise InputError(f"count must be a whole number from 1 up, not {count!r}")
    if others := sorted(set(shared) - {"offset_hz"}):
        raise InputError(f"the family {name} takes no {others[0]}. Remove it")
    chosen = list(islice(members(size), min(count or MAX_USERS + 1, MAX_USERS + 1)))
    if count and len(chosen) < min(count, MAX_USERS + 1):
        raise InputError(f"the family {name} has only {len(chosen)} members of this size, not {count}")
    return {f"{prefix}{number}": keys | shared for number, keys in chosen}
