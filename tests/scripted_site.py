"""A site's messages with known values, and a publisher that stands where `locate` would."""

import threading

import msgspec
import zmq

from radard.stream.messages import Position, Positions, RigStatus, SiteStatus, Timings

CORNERS = {"gate": (0, 0, 2), "barn": (100, 0, 25), "field": (100, 100, 4), "mast": (0, 100, 40)}
DRONE = Position(7, (30, 60, 45), (6, 8, 0), (0.2, 0.4, 0.4), (0.1, 0.1, 0.1), [1, 2, 3, 4], 9, 0)


def rig(corner, **changes):
    usual = RigStatus(corner, "ipc://x", CORNERS[corner], "ok", None, True, "pluto", 1, 0.0, 0, 0)
    return msgspec.structs.replace(usual, **changes)


def silent(corner, **changes):
    fields = {"state": "silent", "reason": "no tracks", "in_use": False, "clock_offset_s": None}
    return rig(corner, **fields | changes)


def status(**changes):
    usual = {"state": "running", "problem": None, "height_m": None, "last_error": None}
    usual |= {"rigs": list(map(rig, CORNERS)), "timings": Timings(9, 5, 2)}
    return SiteStatus(sensor="farm", time=1, **usual | changes)


def positions(*things, flags=()):
    return Positions(sensor="farm", time=1, positions=[*things], flags=[*flags], processing_ms=2)


class ScriptedSite:
    """Repeats `messages` ten times a second."""

    def __init__(self):
        self.messages = [positions(DRONE), status()]
        self._socket = zmq.Context.instance().socket(zmq.PUB)
        self.endpoint = f"tcp://127.0.0.1:{self._socket.bind_to_random_port('tcp://127.0.0.1')}"
        self._stopped, self._thread = threading.Event(), threading.Thread(target=self._run)
        self._thread.start()

    def _run(self):
        while not self._stopped.wait(0.1):
            for message in self.messages:
                self._socket.send_multipart([message.topic, msgspec.json.encode(message)])

    def close(self):
        self._stopped.set()
        self._thread.join()
        self._socket.close(linger=0)
