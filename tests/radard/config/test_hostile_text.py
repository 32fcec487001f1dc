"""Any text gives a record or a short refusal. A child process holds the caps on CPU and memory."""

import random
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from radard.config import keyfiles, quantities, tables, tomlfile
from radard.errors import UserError
from sim.scene import Scene

SAMPLES = {
    tables.Config: 'sensor = "a"\n[radio]\ncarrier_hz = "2.4 GHz"\nuri = "usb:"\nrx_gain_db = 3\n'
    '[detect]\nsamples = "auto"\nmax_range_m = 5e2\n[publish]\nendpoint = "ipc://a"\n',
    Scene: 'version = 1\nclutter.count = 3\n[[targets]]\nrange_m = "0.2 km"\nlevel_db = -3\n'
    '[[bodies]]\nkind = "car"\nrange_m = 9\nvelocity_mps = "3 km/h"\n',
}
PIECES = [*"9.,_-+e \t\n\r\"'\\#=[]{}\0\xa0٣²é", "a.", '"a".', "0x", '"""', "nan", "{a=", "[[a]]\n"]


def mutate(rng, text):
    for _ in range(rng.randint(1, 3)):
        at, repeats = rng.randrange(len(text)), rng.choices((1, 3, 300, 20_000), (20, 4, 4, 1))[0]
        text = text[:at] + rng.choice(PIECES) * repeats + text[at + rng.randint(0, 2) :]
    return text


def fuzz(path, rounds):
    """Returns how many were accepted and how many refused."""
    rng, refusals = random.Random(0), []
    for _ in range(rounds):
        for record, text in SAMPLES.items():
            encoding = rng.choice(("utf-8", "utf-16", "cp1252"))
            path.write_bytes(mutate(rng, text).encode(encoding, "replace"))
            try:
                assert isinstance(tomlfile.load(path, record), record)
            except UserError as error:
                refusals.append(len(str(error)))
        try:
            assert isinstance(quantities.parse(mutate(rng, "-2.45e0 GHz"), "a_hz"), int | float)
        except ValueError as error:
            assert str(error).startswith(("has ", "is "))
            refusals.append(len(str(error)))
    assert max(refusals) < 1500
    return 3 * rounds - len(refusals), len(refusals)


def worst_cases(path):
    for text, complaint in (
        ("a." * 400_000 + "b = 1", "more than 8 parts"),
        ("[" + "'a' . " * 100_000 + "b]", "more than 8 parts"),
        ('sensor = "\\\\"\nx = {' + '"\\"".' * 100_000 + "b = 1}", "line 2.*more than 8 parts"),
        ("waveform.seed = " + "9" * 10**6, "256 characters.*seed"),
        ("waveform.seed = 0x" + "f" * 10**6, "256 characters.*seed"),
        ('radio.carrier_hz = "' + "9" * 10**6 + ' G Hz"', "carrier_hz.*limit for a number"),
        ("".join(f"[a{i}.b.c.d.e.f]\n" for i in range(50_000)), "limit of 20000"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ):
        path.write_text(text)
        with pytest.raises(UserError, match=complaint):
            tables.read(path)
    path.write_text("\n" * 10**6)
    with pytest.raises(UserError, match="no secret key"):
        keyfiles.secret_key(path)


def test_no_text_takes_unbounded_time_or_memory(tmp_path):
    result = subprocess.run(
        [sys.executable, __file__, tmp_path / "a.toml"], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr[-2000:]
    assert min(map(int, result.stdout.splitlines()[-1].split())) > 10


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_the_limits_spare_text_and_comments(quote):
    dots = "a." * 100
    text = f"# {dots} {'-' * 300} it's\nsensor = {quote}{dots}{quote} # {dots}"
    assert tomlfile.parse(text, tables.Config).sensor == dots


if __name__ == "__main__":
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**27,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    worst_cases(Path(sys.argv[1]))
    print(*fuzz(Path(sys.argv[1]), 400))
