"""How long to wait before connecting again."""

_FIRST_S, _LONGEST_S = 0.25, 5.0
_FIRST_TWIN_S, _LONGEST_TWIN_S = 5.0, 60.0
_TWIN_LOSSES = 3
STEADY_S = 2 * _LONGEST_TWIN_S
"""A connection that lasts so long has no twin, which would have come back by then."""


class Retries:
    """A broker hangs up on a client when a twin logs in with its id, and MQTT 3.1.1 gives no
    reason. The sign is a broker that accepts every login, and drops each one soon after.
    """

    def __init__(self) -> None:
        self._wait_s, self._losses = 0.0, 0

    @property
    def keeps_losing(self) -> bool:
        """Whether several connections in a row were accepted and then dropped."""
        return self._losses >= _TWIN_LOSSES

    def after_failure(self) -> float:
        """The wait in seconds, after the broker could not be reached or refused."""
        self._losses = 0
        return self._doubled(_FIRST_S, _LONGEST_S)

    def after_loss(self) -> float:
        """The wait in seconds, after the broker accepted a login and then hung up."""
        if not self._losses:
            self._wait_s = 0.0
        self._losses += 1
        if self.keeps_losing:
            return self._doubled(_FIRST_TWIN_S, _LONGEST_TWIN_S)
        return self._doubled(_FIRST_S, _LONGEST_S)

    def _doubled(self, first_s: float, longest_s: float) -> float:
        self._wait_s = min(max(2 * self._wait_s, first_s), longest_s)
        return self._wait_s
