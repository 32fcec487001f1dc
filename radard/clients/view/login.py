"""The page's password, checked as HTTP Basic authentication with any user name."""

import base64
import hashlib
import hmac

from radard.config.passwords import Password

CHALLENGE = 'Basic realm="radard", charset="UTF-8"'


def admits(password: Password, authorization: str) -> bool:
    """Whether an `Authorization` header has the password.

    Digests are compared in constant time, so the time shows neither its content nor its length.
    """
    scheme, _, credentials = authorization.strip().partition(" ")
    try:
        _, _, offered = base64.b64decode(credentials.strip(), validate=True).partition(b":")
    except ValueError:
        return False
    digests = [hashlib.sha256(text).digest() for text in (offered, password.text.encode())]
    return hmac.compare_digest(*digests) and scheme.lower() == "basic"
