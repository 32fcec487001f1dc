"""What `run` and `locate` do alike as services: signals, reloads, and telling systemd."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import structlog

from hardware.radio import DriverError
from radard.daemon.signals import Signals
from radard.daemon.systemd import Notifier
from radard.errors import UserError

log = structlog.get_logger()

Parts = TypeVar("Parts")


class Lifecycle(Generic[Parts]):
    """Paces a service's loop, and reloads its config between two turns.

    A reload calls `prepare`, which may refuse the new config by raising, and then `adopt` with
    what that built. `reloaded` is told why a config was refused, or None if it was not.
    """

    def __init__(
        self,
        prepare: Callable[[], Parts],
        adopt: Callable[[Parts], None],
        reloaded: Callable[[str | None], None],
    ) -> None:
        self._prepare, self._adopt, self._reloaded = prepare, adopt, reloaded
        self.notifier = Notifier()

    def turns(self, signals: Signals) -> Iterator[None]:
        """Say that the service is ready, and yield until a signal stops it."""
        self.notifier.send("READY=1")
        while not signals.stop:
            if signals.reload:
                signals.reload = False
                self._reload()
            yield

    def refuse(self, error: Exception) -> None:
        """Report that a new config cannot be used."""
        self._reloaded(str(error))
        log.error("config refused; the old one stays in force", error=str(error))

    def stopping(self) -> None:
        """Say that the service is on its way out."""
        self.notifier.send("STOPPING=1")

    def _reload(self) -> None:
        self.notifier.send("RELOADING=1")
        try:
            parts = self._prepare()
        except (UserError, DriverError, MemoryError) as error:
            self.refuse(error)
        else:
            self._adopt(parts)
            self._reloaded(None)
            log.info("config reloaded")
        self.notifier.send("READY=1")


def refusal_text(config_error: str | None) -> str | None:
    """A refused reload as `last_error` gives it."""
    return None if config_error is None else f"config refused: {config_error}"
