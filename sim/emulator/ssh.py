"""The emulated Pluto's ssh server. It binds to loopback and nothing else, and needs the extra."""

import asyncio
import threading
from collections.abc import Coroutine
from typing import Any

import asyncssh

from hardware.pluto.tap.login import FACTORY_PASSWORD
from sim.emulator.board import Board
from sim.emulator.shell import Shell

_USER = "root"


class SshServer:
    """Serves from a thread of its own until it is closed. Its methods wait for that thread."""

    def __init__(self, board: Board, port: int, link_bytes_per_s: float) -> None:
        self.board, self.port = board, port
        self.password = FACTORY_PASSWORD
        self.authorized_keys: list[asyncssh.SSHKey] = []
        self.connections: set[asyncssh.SSHServerConnection] = set()
        self._key, self._shell = _new_key(), Shell(board, link_bytes_per_s)
        self._listener: asyncssh.SSHAcceptor | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="ssh", daemon=True)
        self._thread.start()

    @property
    def host_key(self) -> str:
        """The host key's fingerprint, as `radio.tap_host_key` takes it."""
        return self._key.export_public_key().decode().strip()

    def listen(self) -> None:
        """Start listening. Raises `OSError` if the port is taken."""
        self._wait_for(self._listen())

    def hang_up(self, *, reboot: bool) -> None:
        """Drop every connection, and stop listening. After a reboot the host key is new."""
        self._wait_for(self._hang_up(reboot=reboot))

    def close(self) -> None:
        """Stop the server for good."""
        self.hang_up(reboot=True)
        self._wait_for(_settle())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait_for(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _listen(self) -> None:
        if self._listener is None:
            self._listener = await asyncssh.listen(
                "127.0.0.1",
                self.port,
                server_factory=lambda: _Door(self),
                server_host_keys=[self._key],
                process_factory=self._shell.execute,
                encoding=None,
                allow_pty=False,
                agent_forwarding=False,
                gss_host=None,
                config=None,
                reuse_address=True,
            )
            self.port = self._listener.get_port()

    async def _hang_up(self, *, reboot: bool) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None
        if reboot:
            self._shell.power_off()
            self._key = _new_key()
        for connection in list(self.connections):
            connection.abort()


class _Door(asyncssh.SSHServer):
    """Lets root in. It forwards no port, which is asyncssh's default."""

    def __init__(self, server: SshServer) -> None:
        self._server = server

    def connection_made(self, conn: asyncssh.SSHServerConnection) -> None:
        self._connection = conn
        self._server.connections.add(conn)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connections.discard(self._connection)

    async def begin_auth(self, username: str) -> bool:
        while self._server.board.fault == "silent" and not self._connection.is_closed():
            await asyncio.sleep(0.05)
        return True

    def password_auth_supported(self) -> bool:
        return True

    def validate_password(self, username: str, password: str) -> bool:
        return (username, password) == (_USER, self._server.password)

    def public_key_auth_supported(self) -> bool:
        return True

    def validate_public_key(self, username: str, key: asyncssh.SSHKey) -> bool:
        known = (known.public_data for known in self._server.authorized_keys)
        return username == _USER and key.public_data in known


def _new_key() -> asyncssh.SSHKey:
    return asyncssh.generate_private_key("ecdsa-sha2-nistp256")


async def _settle() -> None:
    if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
