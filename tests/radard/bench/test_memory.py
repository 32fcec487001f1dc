from radard.bench import memory
from radard.bench.report import Report


def test_the_last_row_has_every_frame_some_tracks_and_the_memory(monkeypatch, capsys):
    monkeypatch.setattr(memory.signal, "signal", lambda *_: None)  # pytest keeps its handlers
    monkeypatch.setattr(memory.signal, "raise_signal", lambda _: None)
    monkeypatch.setattr(memory, "_FRAMES_A_SCENE", 10)
    memory.run(Report(), 20, seed=1)
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "| 20 | " in line]
    assert rows[-1][0] == "| 20"
    assert int(rows[-1][3]) >= 1
    assert float(rows[-1][4]) > 10
