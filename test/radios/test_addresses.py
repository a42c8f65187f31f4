"""What names a source, and the ids in advertisements."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.files.adapters.description import read_description
from range_free_localization.model.errors import InputError
from range_free_localization.radios.advertisements import APPLE, EDDYSTONE, ids_in, own_data
from range_free_localization.radios.opening import source_of


@pytest.mark.parametrize(
    "address",
    ["mqtt://me:secret@host", "mqtt://me:secret@host:port", "ftp://secret", "serial:///x?secre=1"],
)
def test_a_wrong_source_is_refused_and_no_password_is_repeated(address):
    with pytest.raises(InputError) as error:
        source_of(address, read_description("espresense"), "")
    assert "secret" not in str(error.value)


def test_ibeacon_and_eddystone():
    ibeacon = bytes.fromhex("0215 e2c56db5dffb48d2b060d0f5a71096e0 0001 0102 c5")
    eddystone = bytes.fromhex("00 ee 00112233445566778899 aabbccddeeff 0000")
    assert ids_in({APPLE: ibeacon}, {EDDYSTONE: eddystone}) == {
        "ibeacon": "e2c56db5-dffb-48d2-b060-d0f5a71096e0-1-258",
        "eddystone": "00112233445566778899-aabbccddeeff",
    }


@given(st.text(min_size=1, max_size=5), st.binary(max_size=17))
def test_our_id_comes_back_and_a_short_packet_has_none(robot, rubbish):
    assert ids_in({0xFFFF: own_data(robot), APPLE: rubbish}, {EDDYSTONE: rubbish}) == {
        "robot": robot
    }


def test_an_id_must_fit_an_advertisement():
    with pytest.raises(InputError, match="22 bytes"):
        own_data("r" * 23)
