import os

from radard import logs


def test_a_full_disk_or_a_closed_pipe_drops_the_line():
    reader, writer = os.pipe()
    os.close(reader)
    for target in ("/dev/full", writer):
        with logs.LossyFile(target, "w") as file:
            assert file.write(b"lost\n") == 5


def test_a_stalled_reader_loses_lines_and_then_gets_whole_ones(monkeypatch):
    monkeypatch.setattr(logs, "_PATIENCE_S", 0.01)
    reader, writer = os.pipe()
    with os.fdopen(reader, "rb", buffering=0) as pipe, logs.LossyFile(writer, "w") as file:
        file.write(b"x" * 2**21 + b"\n")
        file.write(b"lost\n")
        assert set(pipe.read(2**21)) == set(b"x")
        file.write(b"heard\n")
        assert pipe.read(100) == b"\nheard\n"
