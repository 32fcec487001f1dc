"""Building the tap from its source with Zig's C compiler, and keeping the result."""

import contextlib
import functools
import hashlib
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

from hardware.pluto.tap.protocol import TapError, printable

SOURCE = Path(__file__).with_name("c")
NEEDS_EXTRA = "the tap needs {}: install radard with its extra, as radard[tap]"

# The Cortex-A9 has no integer divide and no fused multiply-add, so the CPU is named exactly.
_FLAGS = (
    *("-target", "arm-linux-musleabihf", "-mcpu=cortex_a9+neon+d32", "-static", "-s", "-O2"),
    *("-std=gnu11", "-fno-strict-aliasing", "-Wall", "-Wextra"),
)
_LONGEST_BUILD_S = 900.0
_DIGEST_BYTES = hashlib.sha256().digest_size

_built: dict[str, bytes] = {}


def sources() -> list[Path]:
    return sorted(SOURCE.glob("*.c"))


def program(check: Callable[[], None] = lambda: None) -> bytes:
    """The tap, for the Pluto. `check` is called while it is being built, and may raise."""
    return build(sources(), check=check)


def build(
    files: Sequence[Path], flags: Sequence[str] = (), *, check: Callable[[], None] = lambda: None
) -> bytes:
    """A static program for the Pluto's ARM, from C files that may include the tap's headers."""
    inputs = [path.read_bytes() for path in (*files, *sorted(SOURCE.glob("*.h")))]
    key = hashlib.sha256(repr((_compiler_version(), _FLAGS, flags, inputs)).encode()).hexdigest()
    if key not in _built:
        try:
            with _workshop() as folder:
                kept = folder / key[:32]
                _built[key] = _load(kept) or _keep(kept, _compile(files, flags, folder, check))
        except OSError as error:
            raise TapError(
                f"cannot build the tap ({error}): point XDG_CACHE_HOME at a folder with room"
            ) from None
    return _built[key]


@functools.cache
def _compiler() -> Path:
    spec = find_spec("ziglang")
    if spec is None or spec.origin is None:
        raise TapError(NEEDS_EXTRA.format("ziglang"))
    return Path(spec.origin).with_name("zig")


def _compiler_version() -> tuple[int, int]:
    """As good as asking it, without a process."""
    found = _compiler().stat()
    return found.st_size, found.st_mtime_ns


@contextlib.contextmanager
def _workshop() -> Iterator[Path]:
    """A folder of our own: what is in it runs as root on the Pluto, so no one else may write it."""
    for folder in _cache_folders():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = folder.stat()
        except OSError:
            continue
        if (
            found.st_uid == os.geteuid()
            and not found.st_mode & 0o022
            and os.access(folder, os.W_OK)
        ):
            yield folder
            return
    with tempfile.TemporaryDirectory(prefix="radard-build-") as scratch:
        yield Path(scratch)


def _cache_folders() -> Iterator[Path]:
    """First systemd's, since a hardened unit has no home to write to."""
    for name in ("CACHE_DIRECTORY", "STATE_DIRECTORY"):
        if value := os.environ.get(name):
            yield Path(value.split(":")[0], ".tap-build")
    if value := os.environ.get("XDG_CACHE_HOME"):
        yield Path(value, "radard", "tap")
    with contextlib.suppress(RuntimeError):  # a user with no home
        yield Path.home() / ".cache" / "radard" / "tap"


def _load(path: Path) -> bytes | None:
    """None unless it is whole: a power cut can leave a file that is not."""
    try:
        kept = path.read_bytes()
    except OSError:
        return None
    digest, binary = kept[:_DIGEST_BYTES], kept[_DIGEST_BYTES:]
    return binary if hashlib.sha256(binary).digest() == digest else None


def _keep(path: Path, binary: bytes) -> bytes:
    with contextlib.suppress(OSError):  # then it is only built again
        path.write_bytes(hashlib.sha256(binary).digest() + binary)
    return binary


def _compile(
    files: Sequence[Path], flags: Sequence[str], folder: Path, check: Callable[[], None]
) -> bytes:
    folder = folder.absolute()
    with tempfile.TemporaryDirectory(dir=folder) as scratch, tempfile.TemporaryFile() as messages:
        output = Path(scratch, "tap")
        # Zig builds its C library first, which is most of the time, so that is kept too.
        caches = {"ZIG_GLOBAL_CACHE_DIR": str(folder / "zig"), "ZIG_LOCAL_CACHE_DIR": scratch}
        with subprocess.Popen(
            [_compiler(), "cc", *_FLAGS, *flags, "-I", SOURCE, "-o", output, *files],
            env={"PATH": os.defpath, "HOME": scratch, **caches},
            stdin=subprocess.DEVNULL,
            stdout=messages,
            stderr=messages,
        ) as compiler:
            try:
                _wait(compiler, check)
            finally:
                compiler.kill()
        if compiler.returncode:
            messages.seek(0)
            raise TapError(
                f"cannot build the tap (status {compiler.returncode}: {printable(messages.read())})"
                f": check that there is memory to spare, and room in {folder}"
            )
        return output.read_bytes()


def _wait(compiler: subprocess.Popen[bytes], check: Callable[[], None]) -> None:
    step_s = 0.1
    for _ in range(round(_LONGEST_BUILD_S / step_s)):
        check()
        with contextlib.suppress(subprocess.TimeoutExpired):
            compiler.wait(step_s)
            return
    raise TapError("building the tap took too long: try again when the host is less busy")
