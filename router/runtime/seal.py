"""A keyed check of a datagram's two addresses and its bytes, by which strangers are ignored."""

import hashlib
import hmac

from router.runtime.settings import SEAL_BYTES, Address


class Seal:
    def __init__(self, secret: bytes) -> None:
        self._secret = secret

    def of(self, sender: Address, receiver: Address, datagram: bytes) -> bytes:
        addresses = repr((sender, receiver)).encode()
        check = hashlib.blake2b(addresses, key=self._secret, digest_size=SEAL_BYTES)
        check.update(datagram)
        return check.digest()

    def matches(self, seal: bytes, sender: Address, receiver: Address, datagram: bytes) -> bool:
        return hmac.compare_digest(seal, self.of(sender, receiver, datagram))
