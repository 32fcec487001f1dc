"""The emulated Pluto's listening sockets. It binds to loopback and nothing else."""

import contextlib
import socket
import threading
from typing import TYPE_CHECKING, Self

from sim.emulator.attributes import Chip, Firmware
from sim.emulator.board import Board
from sim.emulator.faults import Fault
from sim.emulator.protocol import Connection
from sim.scene import Scene

if TYPE_CHECKING:
    from sim.emulator.ssh import SshServer

IIOD_PORT = 30431
USB_SAMPLES_PER_S = 6.8e6


class SshPortError(OSError):
    """The ssh server's port cannot be opened."""


class Emulator:
    """Serves from background threads while it is entered. With `ssh_port` it serves the tap too."""

    def __init__(
        self,
        scene: Scene,
        port: int = 0,
        chip: Chip = "ad9364",
        link_samples_per_s: float = USB_SAMPLES_PER_S,
        *,
        keep_transmitting: bool = False,
        ssh_port: int | None = None,
        firmware: Firmware = "0.39",
        receivers: int = 1,
    ) -> None:
        """With two `receivers` the board is set up as 2R2T, which makes an ad9364 an ad9361."""
        if receivers == 2 and chip == "ad9364":
            chip = "ad9361"
        self._keep_transmitting = keep_transmitting
        self.board = Board(scene, chip, firmware, receivers)
        self.port = port
        self._link = link_samples_per_s
        self._listener: socket.socket | None = None
        self._peers: set[socket.socket] = set()
        self._ssh_port = ssh_port
        self.ssh: SshServer | None = None

    @property
    def uri(self) -> str:
        """The address to give to libiio."""
        return f"ip:127.0.0.1:{self.port}"

    @property
    def tap_url(self) -> str:
        """The address to give as `radio.tap`."""
        assert self.ssh, "it was made without an ssh_port"
        return f"ssh://root@127.0.0.1:{self.ssh.port}"

    def __enter__(self) -> Self:
        self._listen()
        try:
            self._start_ssh()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._hang_up()
        if self.ssh:
            self.ssh.close()
            self.ssh = None

    def inject(self, fault: Fault) -> None:
        """Replace the fault in force. `reboot` and `reset` are over at once."""
        # Outside the lock, which the ssh server's thread takes too.
        if self.ssh and fault in ("unplug", "reboot", "busy"):
            self.ssh.hang_up(reboot=fault != "busy")
        with self.board.lock:
            self.board.fault = fault
            if fault in ("unplug", "reboot", "busy"):
                self._hang_up()
            if fault in ("unplug", "reboot"):
                self.board.reboot()
            if fault == "reset":
                self.board.reset()
            if fault != "unplug":
                self._listen()
        if self.ssh and fault != "unplug":
            self.ssh.listen()

    def _start_ssh(self) -> None:
        if self._ssh_port is None:
            return
        from sim.emulator.ssh import SshServer  # noqa: PLC0415 - it needs the extra

        self.ssh = SshServer(self.board, self._ssh_port, 4 * self._link)
        try:
            self.ssh.listen()
        except OSError as error:
            raise SshPortError(error.errno, error.strerror) from None

    def _listen(self) -> None:
        if self._listener is None:
            self._listener = socket.create_server(("127.0.0.1", self.port))
            self.port = self._listener.getsockname()[1]
            threading.Thread(target=self._accept, args=[self._listener], daemon=True).start()

    def _hang_up(self) -> None:
        for end in filter(None, [self._listener, *self._peers]):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)  # unlike close, this wakes its thread
        self._listener = None

    def _accept(self, listener: socket.socket) -> None:
        with listener, contextlib.suppress(OSError):
            while True:
                peer, _ = listener.accept()
                self._peers.add(peer)
                threading.Thread(target=self._serve, args=[peer], daemon=True).start()

    def _serve(self, peer: socket.socket) -> None:
        connection = Connection(peer, self.board, self._link)
        try:
            with peer, contextlib.suppress(OSError):
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.serve()
        finally:
            self._peers.discard(peer)
            with self.board.lock:
                self.board.release(connection, keep_transmitting=self._keep_transmitting)
