import pytest

from radard.config import site as sites
from radard.errors import ConfigError

RIG = '[[rigs]]\nendpoint = "tcp://127.0.0.1:5556"\nposition_m = [0, 0, 2]\n'
OTHER = RIG.replace("5556", "5557")


def read(tmp_path, text):
    (path := tmp_path / "site.toml").write_text(text)
    return sites.read(path)


def test_only_the_rigs_are_required(tmp_path):
    site = read(tmp_path, RIG + OTHER.replace("[0, 0, 2]", '["0.15 km", -3.5, "2 m"]'))
    assert site.publish.endpoint == "tcp://127.0.0.1:5560"
    assert (site.names, site.rigs[1].position_m) == (["rig 1", "rig 2"], (150, -3.5, 2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "rigs is missing"),
        ("[radio]\n", "unknown key 'radio'"),
        (RIG.replace("[[rigs]]", "[rigs]"), "write [[rigs]]"),
        (RIG.replace("0, 0, 2", "0, 0"), "rigs[1].position_m has 2 numbers"),
        (RIG.replace("0, 0, 2", "0, 0, 2,5"), "a point before any decimals"),
        (RIG.replace("0, 0, 2", "0, nan, 2"), "position_m[2] = nan is not finite"),
        (RIG.replace("127.0.0.1", "*"), "only for binding"),
        (RIG + RIG.replace("127.0.0.1", "localhost"), "rigs[2].endpoint is also that of rigs[1]"),
        (RIG.replace("5556", "5560"), "also publish.endpoint"),
        (RIG + 'name = "rig 2"\n' + OTHER, "rigs[2].name = 'rig 2' is also"),
        (RIG + 'server_key = "a.key"', "key_file is needed"),
        ('key_file = "absent"\n' + RIG, "key_file: cannot read"),
        ('side = "left"\n' + RIG, "'south' or 'west'"),
        (RIG + "height_m = 1", "height_m"),
        (RIG * 33, "the limit is 32"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(ConfigError) as error:
        read(tmp_path, text)
    assert words in str(error.value)


def rigs(*places):
    return "".join(
        RIG.replace("5556", str(port)).replace("0, 0", place)
        for port, place in enumerate(places, 5571)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("height_m = 1\n" + (RIG + OTHER).replace("rigs", "rig"), "did you mean rigs?"),
        (RIG + OTHER.replace("[[rigs]]", ""), "each rig needs its own [[rigs]]"),
        (rigs("-33.86, 151.2", "-33.861, 151.2011"), "like degrees"),
    ],
)
def test_a_site_with_a_mistake_is_still_known_for_one(tmp_path, text, words):
    with pytest.raises(ConfigError) as error:
        read(tmp_path, text)
    assert words in str(error.value)
    assert sites.is_one(tmp_path / "site.toml")


@pytest.mark.parametrize("places", [("10, 20", "10, 20"), ("10.5, 20.12", "11.5, 20.12")])
def test_a_mast_and_a_small_site_are_not_taken_for_degrees(tmp_path, places):
    assert len(read(tmp_path, rigs(*places)).rigs) == 2
