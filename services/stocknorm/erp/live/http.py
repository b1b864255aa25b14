"""Requests to an ERP: to checked addresses only, within a time, and repeated only where that can help."""

import html
import json
import re
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import httpx

from stocknorm.errors import StocknormError

PAUSES = (1.0, 5.0)
"""Seconds before each repeat of a read."""
MAX_REPLY_BYTES = 128 * 2**20
_LONGEST_PAUSE = 60
_BUSY = (408, 429, 502, 503, 504)
"""Not 500, with which all three ERPs answer a request that can never work."""


class ErpError(StocknormError):
    """The ERP refused, and would again."""


class KeyRefusedError(ErpError):
    """The ERP does not know the key, so no other request is worth making."""


class ErpAwayError(StocknormError):
    """The ERP is down, busy or slow. The same request may work later."""

    def __init__(self, message: str, pause: float = 0) -> None:
        super().__init__(message)
        self.pause = pause


class Reply(NamedTuple):
    status: int
    document: Any
    """None unless the body is JSON."""
    text: str
    """The start of the body."""


class Http:
    """`tick` is called before each request and while a reply comes in, and may raise to stop the work."""

    def __init__(
        self, url: httpx.URL, addresses: Sequence[str], seconds: float, tick: Callable[[], None] = lambda: None
    ) -> None:
        self._url, self._addresses, self._seconds, self._tick = url, list(addresses), seconds, tick
        self.headers = {"Host": url.netloc.decode(), "User-Agent": "stocknorm"}
        self.headers |= {"Accept": "application/json", "Accept-Language": "en"}
        trusted = ssl.create_default_context() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        # A bare transport knows no proxies and follows no redirects, either of which would be handed the key.
        self._transport = httpx.HTTPTransport(verify=trusted)

    def close(self) -> None:
        self._transport.close()

    def send(
        self, method: str, path: str, *, reads: bool = True, headers: Mapping[str, str] = {}, **parts: Any
    ) -> Reply:
        """A write is sent once, as it may have arrived though its reply did not. `parts` are `json` and `params`."""
        url = self._url.copy_with(raw_path=self._url.raw_path.rstrip(b"/") + path.encode())
        for pause in PAUSES if reads else ():
            try:
                return self._attempt(method, url, headers, parts)
            except ErpAwayError as error:
                time.sleep(min(max(pause, error.pause), _LONGEST_PAUSE))
        return self._attempt(method, url, headers, parts)

    def _attempt(self, method: str, url: httpx.URL, headers: Mapping[str, str], parts: Mapping[str, Any]) -> Reply:
        self._tick()
        timeouts = dict.fromkeys(("read", "write", "pool"), self._seconds) | {"connect": min(self._seconds, 10)}
        extensions = {"sni_hostname": url.raw_host.decode(), "timeout": timeouts}
        pinned = url.copy_with(host=self._addresses[0])
        request = httpx.Request(method, pinned, headers={**self.headers, **headers}, extensions=extensions, **parts)
        try:
            response, body = self._exchange(request)
        except httpx.RequestError as error:
            if isinstance(error, httpx.ConnectError) and "[SSL" in str(error) and "EOF" not in str(error):
                raise ErpError(f"No secure connection to {url.host} could be made: {error}") from None
            if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
                self._addresses.append(self._addresses.pop(0))
                raise ErpAwayError(f"{url.netloc.decode()} cannot be reached: {error}") from None
            if isinstance(error, httpx.TimeoutException):
                late = f"{url.host} gave no answer within {self._seconds:g} seconds (STOCKNORM_ERP_SECONDS)."
                raise ErpAwayError(late) from None
            raise ErpAwayError(f"The connection to {url.host} broke off: {error}") from None
        status, text = response.status_code, body[:5000].decode(errors="replace")
        if status in _BUSY:
            wait = response.headers.get("Retry-After", "")
            raise ErpAwayError(f"{url.host} answered {status}: {plain(text)}", int(wait) if wait.isdecimal() else 0)
        if httpx.codes.is_redirect(status):
            elsewhere = response.headers.get("Location", "")[:200]
            raise ErpError(f"{url.host} redirects to {elsewhere!r}. Give the address at which the ERP itself answers.")
        try:
            return Reply(status, json.loads(body), text)
        except (ValueError, RecursionError):
            return Reply(status, None, text)

    def _exchange(self, request: httpx.Request) -> tuple[httpx.Response, bytearray]:
        deadline, body = time.monotonic() + self._seconds, bytearray()
        response = self._transport.handle_request(request)
        try:
            for block in response.iter_bytes():
                body += block
                self._tick()
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("")
                if len(body) > MAX_REPLY_BYTES:
                    raise ErpError(f"A reply of {self._url.host} is over {MAX_REPLY_BYTES // 2**20} MB.")
        finally:
            response.close()
        return response, body


def refusal(erp: str, about: str, reply: Reply, words: object = None) -> ErpError:
    """The error for a reply that is not what was asked for, in the ERP's `words` if it has any."""
    said = plain(str(words or reply.text)) or "nothing"
    if reply.status == 401:
        return KeyRefusedError(f"{erp} refused the key: {said}")
    if words:
        return ErpError(f"{erp} refused {about}: {said}")
    hint = f" Check that the address and the database are {erp}'s." if reply.status in (200, 404, 405) else ""
    return ErpError(f"The request for {about} was answered with status {reply.status}: {said.rstrip('.')}.{hint}")


def plain(text: str) -> str:
    """The words of a message that may be a web page."""
    text = re.sub(r"(?is)<(script|style|title)\b.*?(</\1>|$)|</?[a-z!][^<>]*>", " ", text[:5000])
    return " ".join(html.unescape(text).split())[:1000]
