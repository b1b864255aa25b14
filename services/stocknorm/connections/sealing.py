"""An ERP's key at rest: AES-256-GCM, under a secret that the database and its backups do not hold."""

import os
from pathlib import Path
from secrets import token_urlsafe

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from pydantic import SecretStr

from stocknorm.errors import ConflictError
from stocknorm.settings import Settings

_NONCE_BYTES = 12


def seal(settings: Settings, key: str, url: str) -> bytes:
    """It opens only with its `url`, so whoever can write to the database cannot have it sent elsewhere."""
    nonce = os.urandom(_NONCE_BYTES)
    return nonce + _cipher(settings).encrypt(nonce, key.encode(), url.encode())


def unseal(settings: Settings, sealed: bytes, url: str) -> str:
    try:
        return _cipher(settings).decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], url.encode()).decode()
    except InvalidTag:
        raise ConflictError(
            "The ERP's key was stored under another STOCKNORM_SECRET_KEY. Set that one, or enter the key again."
        ) from None


def with_kept_secret(settings: Settings, folder: Path) -> Settings:
    """The settings, if they have a secret, or else with the one that is kept in a data folder."""
    if settings.secret_key:
        return settings
    file = folder / "secret.key"
    file.touch(mode=0o600)
    if not file.read_text().strip():
        file.write_text(token_urlsafe(32) + "\n")
    return settings.model_copy(update={"secret_key": SecretStr(file.read_text().strip())})


def _cipher(settings: Settings) -> AESGCM:
    if settings.secret_key is None:
        raise ConflictError(
            "An ERP's key is stored encrypted. Set STOCKNORM_SECRET_KEY to 32 or more random characters, the same for "
            "the API and the workers."
        )
    secret = settings.secret_key.get_secret_value().encode()
    return AESGCM(HKDF(SHA256(), 32, salt=None, info=b"stocknorm ERP keys").derive(secret))
