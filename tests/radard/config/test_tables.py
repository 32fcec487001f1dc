import pytest
from structlog.testing import capture_logs

from radard.config import tables as config
from radard.daemon.assembly import load_offline, load_scene
from radard.errors import ConfigError

CLEAN = """sensor = "Tür €"
[radio]
backend = "pluto"
uri = "usb:"
carrier_hz = 5.8e9
[detect]
samples = 10000
"""


@pytest.fixture
def load(tmp_path):
    def load(content, loader=config.read):
        path = tmp_path / "file.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return loader(path)

    return load


def test_with_no_radio_table_nothing_transmits(load):
    assert load("").radio.backend == config.load(None).radio.backend == "sim"


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\xa0=\xa0"),
        CLEAN.replace("pluto", "PLUTO"),
        CLEAN.replace("10000", "1e4"),
        CLEAN.replace("5.8e9", '"5.8 GHz"'),
        CLEAN.replace("5.8e9", '"5800mhz"'),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(load, saved):
    assert load(saved) == load(CLEAN)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[radio]\ncarrier_hz = 5.8", r"radio.carrier_hz = 5.8 is out of range.*5.8 GHz"),
        ("[radio]\ncarrier_hz = 5.8 GHz", r"not valid TOML.*quotes"),
        ("[radio]\ntx_gain_db = nan", r"radio.tx_gain_db = nan is not finite"),
        ("[radio]\nbackend = 'pluto'", r"radio.uri is needed"),
        ("[radio]\nuri = 'ip:'", r"radio.uri = 'ip:' does not name a radio"),
        ("[radio]\nbackend = 'usrp'", r"radio.backend.*'pluto'"),
        ("[radio]\nantenna_gain_dbi = 100", r"radio.antenna_gain_dbi = 100 is out of range"),
        ("```toml\n[radio]\n```", r"line 1 is a Markdown code fence"),
        ("[detcet]", r"did you mean detect"),
        ("samples = 5000", r"samples belongs under \[detect\]"),
        ("[radio]\nsampels = 5000", r"did you mean samples under \[detect\]"),
        ("[[zones]]\nsensor = 'a'", r"sensor belongs at the top, above the first table"),
        ("[[zones]]\nuri = 'usb:'", r"uri belongs under \[radio\]"),
        ("[radio]\nmax_range_m = 9", r"belongs under \[detect\] or under \[\[zones\]\]"),
        ("[radio]\n[radio]", r"line 2 repeats '\[radio\]'.*under one heading"),
        ("sensor = 'a'\nsensor = 'b'", r"line 2 repeats 'sensor': keep one"),
        ("[detect]\nsamples = 2000.5", r"detect.samples.*fraction"),
        ("[detect]\nsamples = true", r"detect.samples.*not a number"),
        ("[detect]\nmin_range_m = 2000", r"min_range_m.*less than max_range_m"),
        ("[waveform]\nframe_samples = 1e12", r"frame_samples.*up to 4194304"),
        ("[publish]\nendpoint = '5556'", r"publish.endpoint"),
        ("radio.carrier_hz = '2,45 GHz'", r"carrier_hz.*has a comma"),
        ("radio.carrier_hz = 2,45e9", r"carrier_hz.*has a comma"),
        ("detect.max_range_m = '1,000 m'", r"max_range_m.*has a comma"),
        ("detect.max_range_m = '1 000 m'", r"max_range_m.*digits in groups"),
        ("detect.max_speed_mps = '30 kn'", r"unknown unit 'kn'.*m/s, km/h"),
        ("detect.samples = '10k'", r"unknown unit 'k'.*takes none"),
        (f"publish.endpoint = 'ipc://{'é' * 54}'", r"108 bytes.*longest allowed is 107"),
        ("publish.endpoint = 'tcp://*:70000'", r"highest is 65535"),
        pytest.param("#" * 2**21, r"1 MiB", id="huge"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(load, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        load(text)


@pytest.mark.parametrize("gain", ["14", "'14 dB'", "'14 dBi'"])
def test_the_antennas_gain_may_carry_its_unit(load, gain):
    assert load(f"radio.antenna_gain_dbi = {gain}").radio.antenna_gain_dbi == 14


def test_a_scene_is_read_the_same_way(load):
    text = "[[targets]]\nrange_m = '0.2 km'\nvelocity_mps = '36 km/h'\nlevel_db = -3"
    assert load(text.encode("utf-16"), load_scene).targets[0].at(1) == (210, 10)
    with pytest.raises(ConfigError, match=r"targets\[1\].*level_db and rcs_m2"):
        load("[[targets]]\nrange_m = 5", load_scene)


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ("uri = 'usb:'", 1),
        ("tap = 'ssh://127.0.0.1:1'", 1),
        ("uri = 'usb:'\nbackend = 'sim'", 1),
        ("backend = 'sim'", 0),
    ],
)
def test_a_radio_that_the_simulator_ignores_is_warned_of_once(load, keys, count):
    with capture_logs() as logs:
        for loader in (load_offline, config.read):
            assert load(f"[radio]\n{keys}", loader).radio.backend == "sim"
    assert ['backend = "pluto"' in line["event"] for line in logs] == [True] * count
