"""How much the stream may carry, and the decoding that refuses whatever is beyond that."""

from collections.abc import Sequence
from typing import TypeVar

import msgspec

MOST_TRACKS = 512
LARGEST_BURST = 2 * 32 * MOST_TRACKS
"""The events of every track entering and leaving each of the 32 zones that a config may have."""
LARGEST_MESSAGE_BYTES = 2**22

_T = TypeVar("_T")


def decode(parts: Sequence[bytes], kind: type[_T]) -> _T:
    """The body of a message. Raises `ValueError`, with the reason, if it cannot be one of ours."""
    if len(parts) != 2:
        raise ValueError(f"it has {len(parts)} parts, not two")
    if len(parts[1]) > LARGEST_MESSAGE_BYTES:
        raise ValueError(f"it has {len(parts[1])} bytes, and the limit is {LARGEST_MESSAGE_BYTES}")
    try:
        message = msgspec.json.decode(parts[1], type=kind)
        msgspec.msgpack.encode(message)  # the quickest way to visit every integer
    except OverflowError:
        raise ValueError("it holds an integer of more than 64 bits") from None
    except (RecursionError, msgspec.DecodeError) as error:
        raise ValueError(str(error)[:200]) from None
    return message
