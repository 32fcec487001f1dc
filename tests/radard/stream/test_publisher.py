import pytest
from structlog.testing import capture_logs

from radard.config.tables import Publish
from radard.errors import UserError
from radard.stream.publisher import Publisher, warn_if_open


@pytest.mark.parametrize(
    ("endpoint", "guarded", "warnings"),
    [
        ("tcp://0.0.0.0:5556", False, 1),
        ("tcp://[::]:5556", False, 1),
        ("tcp://0.0.0.0:5556", True, 0),
        ("tcp://127.0.0.1:5556", False, 0),
        ("tcp://[::1]:5556", False, 0),
        ("ipc:///run/radard/socket", False, 0),
    ],
)
def test_an_open_network_endpoint_gets_a_warning(endpoint, guarded, warnings):
    with capture_logs() as lines:
        warn_if_open(endpoint, guarded=guarded)
    assert len(lines) == warnings


def test_an_ipc_path_is_not_taken_from_its_owner(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("keep")
    first = Publisher(Publish(endpoint="ipc://socket"))
    for name in ("socket", "notes"):
        with pytest.raises(UserError, match="in use"):
            Publisher(Publish(endpoint=f"ipc://{name}"))
    first.close()
    assert (tmp_path / "notes").read_text() == "keep"
