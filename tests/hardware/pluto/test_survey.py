import pytest

from hardware.pluto import libiio, survey


def test_usb_access_is_read_from_the_kernel_s_list(tmp_path):
    assert "no Pluto" in survey.usb_access(tmp_path)
    (device := tmp_path / "sys/bus/usb/devices/1-2").mkdir(parents=True)
    for name, value in {"idVendor": "0456", "idProduct": "b673", "busnum": 1, "devnum": 7}.items():
        (device / name).write_text(f"{value}\n")
    assert "udev rule" in survey.usb_access(tmp_path)
    (tmp_path / "dev/bus/usb/001").mkdir(parents=True)
    (tmp_path / "dev/bus/usb/001/007").touch()
    assert survey.usb_access(tmp_path).startswith("fine")


@pytest.mark.parametrize(
    ("code", "words"),
    [(110, "in time"), (9, "dropped"), (32, "lost"), (16, "busy"), (13, "udev"), (19, '"usb:"')],
)
def test_each_error_that_users_meet_is_explained(code, words):
    assert words in libiio.explain(OSError(code, "as libiio has it"))


@pytest.mark.parametrize("code", [19, 6])
def test_a_usb_device_that_seems_absent_may_lack_its_udev_rule(code):
    assert "udev rule" in libiio.explain(OSError(code, ""), "usb:")
    assert "udev rule" not in libiio.explain(OSError(code, ""), "ip:127.0.0.1")
