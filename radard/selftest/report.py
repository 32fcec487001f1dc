"""What a self-test finds: a line for each check, or one JSON object."""

import platform
from dataclasses import asdict, dataclass, field
from importlib import metadata
from typing import Literal, Self, TypeAlias

from radard.logs import printable

Verdict: TypeAlias = Literal["pass", "warn", "fail", "skip"]


@dataclass(frozen=True)
class Check:
    """One check's outcome. Only a `fail` fails the self-test."""

    name: str
    verdict: Verdict
    finding: str
    remedy: str | None = None
    values: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_error(cls, name: str, message: str, otherwise: str) -> Self:
        """A failure, from a message that ends in ": remedy". If it does not, `otherwise` serves."""
        finding, _, remedy = message.rpartition(": ")
        return cls(name, "fail", finding or message, remedy if finding else otherwise)

    def line(self) -> str:
        """Format the check for a terminal."""
        text = f"{self.finding}: {self.remedy}" if self.remedy else self.finding
        return f"{self.verdict.upper():<6}{self.name:<15}{printable(text)}"


@dataclass
class SelftestReport:
    """Meant to be posted in public, so it takes nothing that identifies one radio."""

    settings: dict[str, float]
    transmit: bool
    versions: dict[str, str] = field(default_factory=dict)
    radio: dict[str, str] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether all is well."""
        return bool(self.checks) and all(check.verdict != "fail" for check in self.checks)

    def as_json(self) -> dict[str, object]:
        """Encode the report as JSON, for a bug report."""
        return {"version": 1, "ok": self.ok, **asdict(self)}


def host_versions() -> dict[str, str]:
    """The versions of the software on this computer."""
    packages = ("radard", "numpy", "scipy", "pyadi-iio", "pylibiio")
    return {name: metadata.version(name) for name in packages} | {
        "python": platform.python_version(),
        "system": platform.platform(),
    }
