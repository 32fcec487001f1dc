"""Password files. They are decoded as configs are, and no message quotes them."""

from dataclasses import dataclass, field
from pathlib import Path

from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import TapError
from radard.config import textfile


@dataclass(frozen=True)
class Password:
    """A password, which is the first line of its file."""

    text: str = field(repr=False)
    undecoded: bytes | None = field(default=None, repr=False)
    """The line's own bytes, if the file's encoding had to be guessed."""

    @property
    def stray_space(self) -> str | None:
        """A warning about a space at either end, which an editor does not show, or None."""
        if self.text != self.text.rstrip():
            return "the password has a trailing space, which counts as part of it"
        if self.text != self.text.lstrip():
            return "the password has a leading space, which counts as part of it"
        return None


def read(path: Path) -> Password:
    """Read a password. A `ValueError` gives the cause, without the file's name or content."""
    try:
        text, guessed_from = textfile.read(path)
    except OSError as error:
        raise ValueError(error.strerror) from None
    return Password(text.partition("\n")[0], guessed_from and guessed_from.splitlines()[0])


class TapLogin(Login):
    """The tap's login, whose password file is read like any other."""

    def secret(self) -> str | None:
        """Read the file anew, so that a changed password needs no restart."""
        try:
            return read(self.password_file).text if self.password_file else self.password
        except ValueError as error:
            raise TapError(
                f"cannot read the tap's password from {self.password_file} ({error}): "
                "make it a line of text that radard's user can read"
            ) from None
