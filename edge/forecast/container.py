"""A model file's bytes: a valid ONNX model whose last two metadata entries are ours.

Protobuf lets fields be appended, so the manifest and a seal follow the graph. The seal has a
fixed length, which lets the file be checked and its manifest read before any graph is parsed.
"""

import hashlib
import re

# Protobuf's tags for ModelProto.metadata_props, and for the key and the value of one entry.
METADATA_FIELD, KEY_FIELD, VALUE_FIELD = b"\x72", b"\x0a", b"\x12"
MANIFEST_KEY = b"sunstead.manifest"
SEAL_KEY = b"sunstead.seal"
# The manifest's length in ten digits, a colon, and the SHA-256 of all that comes before it.
SEAL_LENGTH = 75


class DamagedModelError(ValueError):
    pass


def pack(onnx_model: bytes, manifest_json: str) -> bytes:
    manifest = manifest_json.encode()
    return _sealed(onnx_model + _metadata(MANIFEST_KEY, manifest), len(manifest))


def unpack(content: bytes) -> tuple[str, str]:
    """The model's id and its manifest's JSON."""
    seal = re.fullmatch(rb"(\d{10}):([0-9a-f]{64})", content[-SEAL_LENGTH:])
    if seal is None:
        raise DamagedModelError("it is cut short, or is not a Sunstead model")
    body = content[: -len(_metadata(SEAL_KEY, seal[0]))]
    manifest_length = int(seal[1])
    if _sealed(body, manifest_length) != content:
        raise DamagedModelError("its checksum does not match")
    return seal[2][:12].decode(), body[-manifest_length:].decode()


def _sealed(body: bytes, manifest_length: int) -> bytes:
    length = b"%010d:" % manifest_length
    return body + _metadata(SEAL_KEY, length + hashlib.sha256(body + length).hexdigest().encode())


def _metadata(key: bytes, value: bytes) -> bytes:
    return _field(METADATA_FIELD, _field(KEY_FIELD, key) + _field(VALUE_FIELD, value))


def _field(tag: bytes, payload: bytes) -> bytes:
    """The length goes seven bits to a byte, whose top bit says that more follow."""
    length, varint = len(payload), bytearray()
    while length > 0x7F:
        varint.append(length & 0x7F | 0x80)
        length >>= 7
    return tag + varint + bytes([length]) + payload
