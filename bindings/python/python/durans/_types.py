"""The types of arguments."""

from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from typing_extensions import Buffer
else:
    Buffer = bytes

Address: TypeAlias = IPv4Address | IPv6Address | IPv4Network | IPv6Network
Data: TypeAlias = Buffer | str | tuple[Any, ...] | Address
Pairs: TypeAlias = Iterable[tuple[Data, Data]] | Mapping[Any, Any]
Path: TypeAlias = str | bytes | PathLike[str] | PathLike[bytes]
Profile: TypeAlias = Literal["lean", "standard", "armored"]
Discard: TypeAlias = Literal["nothing", "unreadable", "keep-older"]
