import hashlib
import hmac

import pytest

from rotortrim.connections.signing import HEADER, Keyring
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.rejections import Unusable
from rotortrim.schemas.settings.servers import KafkaSettings

OLD, NEW = "0123456789abcdef" * 2, "FEDCBA9876543210" * 4


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "keys.toml").write_text(text, encoding)
        return Keyring.of(KafkaSettings(keys_file=str(tmp_path / "keys.toml")))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_signature_made_as_the_manual_says_holds_for_its_topic_and_value_alone(read, encoding):
    keys = read(f'"风机 1" = ["{NEW}", "{OLD}"]\r\n', encoding)
    digest = hmac.new(bytes.fromhex(OLD), b"t.frames\n1500\nvalue", hashlib.sha256).hexdigest()
    headers = [("other", None), (HEADER, f"1500 {digest}".encode())]
    assert keys.verify("风机 1", "t.frames", b"value", headers) == 1.5
    later = [(HEADER, f"9500 {digest}".encode())]
    for wrong in (
        ("t.acks", b"value", headers),
        ("t.frames", b"values", headers),
        ("t.frames", b"value", later),
        ("t.frames", b"value", [(HEADER, None)]),
    ):
        with pytest.raises(Unusable, match="bad_signature"):
            keys.verify("风机 1", *wrong)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"WT01 = {NEW}", "not TOML, at line 1"),
        (f'WT01 = "{NEW[:30]}"', "no usable key for 'WT01'"),
        (f'WT.1 = "{NEW}"', "no usable key for 'WT'"),
        ("WT01 = []", "no usable key"),
        (f'A = "{NEW}"\nB = "{NEW.lower()}"', "'A' and 'B' the same key"),
        ("# none", "holds no key"),
    ],
)
def test_a_bad_file_is_refused_without_showing_a_key(read, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert NEW[:16] not in str(caught.value)
