"""Messages as JSON lines on standard output, for `run`, `replay` and `watch`."""

import os
import select
import sys
from collections.abc import Callable, Collection

import msgspec

from radard.errors import UserError
from radard.stream.messages import Message

_PATIENCE_S = 1.0


class JsonPrinter:
    """Prints the messages of `topics`, unbuffered, and in UTF-8 whatever the locale.

    It exits with 0 if the pipe is closed, or if the pipe stays full once `stopping` returns true.
    A reader that has stalled therefore cannot keep a transmitter on after a signal.
    """

    def __init__(
        self, topics: Collection[bytes], stopping: Callable[[], bool] = lambda: False
    ) -> None:
        self._topics, self._stopping = topics, stopping

    def send(self, message: Message, body: bytes | None = None) -> None:
        """Print a message, or the `body` that it came in, with its `topic` as the first key."""
        if message.topic in self._topics:
            body = msgspec.json.format(body, indent=-1) if body else msgspec.json.encode(message)
            if not self._write(b'{"topic":"%b",%b\n' % (message.topic, body[1:])):
                self._topics = ()  # the daemon still sends its last messages
                sys.exit(0)

    def _write(self, line: bytes) -> bool:
        descriptor = sys.stdout.fileno()
        try:
            while line:
                if select.select([], [descriptor], [], _PATIENCE_S)[1]:
                    line = line[os.write(descriptor, line[: select.PIPE_BUF]) :]
                elif self._stopping():
                    return False
        except (BrokenPipeError, ConnectionResetError):
            return False
        except OSError as error:
            self._topics = ()
            raise UserError(f"cannot write to standard output: {error.strerror}") from None
        return True
