"""Choosing the codecs that `rd` and `compare` measure ours against."""

from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

from codec.errors import OptionError


class Installable(Protocol):
    @property
    def needs(self) -> str: ...

    def is_installed(self) -> bool: ...


Peer = TypeVar("Peer", bound=Installable)


def installed(peers: Mapping[str, Peer], names: list[str], say: Callable[[str], None]) -> list[Peer]:
    for name in names:
        if name not in peers:
            raise OptionError(f"there is no peer named {name!r} for these inputs; there are {', '.join(peers)}")
    for name in names:
        if not peers[name].is_installed():
            say(f"skipping {name}: it needs {peers[name].needs}")
    return [peers[name] for name in names if peers[name].is_installed()]
