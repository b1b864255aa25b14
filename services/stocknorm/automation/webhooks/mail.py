"""Events as email, through the user's own SMTP server."""

import json
import re
import smtplib
import ssl
from email.message import EmailMessage
from email.utils import formatdate
from urllib.parse import unquote, urlsplit
from uuid import UUID

from stocknorm.errors import InputError
from stocknorm.settings import MAIL_ADDRESS, Settings

SCHEME = "mailto:"
_MOST_RECIPIENTS = 20
_PORTS = {"smtp": 25, "smtp+plain": 25, "smtps": 465}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_WORDS = {
    "publication.held": (
        "publication {number} is held",
        "{reason}\n\nThe levels in force are as they were, and {proposed} changes wait for approval. "
        "Mend the data and publish again, or approve them if they are right.",
    ),
    "publication.created": (
        "publication {number}",
        "{added} added, {changed} changed, {removed} removed, and {proposed} left to approve, by {created_by}.",
    ),
    "data.stale": ("the data has gone stale", "No new data has come since {fed_at}. Check the ERP's export."),
    "schedule.failed": ("a schedule failed", "The schedule {id} ({cron}) came to nothing. {last_error}"),
    "schedule.missed": (
        "a schedule did not fire",
        "The schedule {id} ({cron}) was due at {next_at}. No scheduler ran then, or its last run had not ended.",
    ),
    "run.succeeded": ("a {kind} run succeeded", "The run {id} succeeded."),
    "run.failed": ("a {kind} run failed", "The run {id} failed: {error}"),
    "run.cancelled": ("a {kind} run was cancelled", "The run {id} was cancelled."),
    "ping": ("a test", "Mail from the webhook {webhook_id} arrives."),
}
"""The subject and the text of each event. A subject holds no free text of a user's."""


def recipients(url: str, settings: Settings) -> list[str]:
    """The addresses of a `mailto:` URL, if mail can be sent at all."""
    addresses = [address.strip() for address in unquote(url.removeprefix(SCHEME)).split(",")]
    if len(addresses) > _MOST_RECIPIENTS or not all(re.fullmatch(MAIL_ADDRESS, address) for address in addresses):
        raise InputError(f"The url must look like mailto:planner@example.com, with up to {_MOST_RECIPIENTS} addresses.")
    if settings.smtp_url is None:
        raise InputError("No mail server is set. Name yours in STOCKNORM_SMTP_URL.")
    return addresses


def send_mail(url: str, delivery: UUID, body: str, settings: Settings, trusted: ssl.SSLContext) -> None:
    """A failure raises `OSError` or `InputError`."""
    letter = _letter(delivery, body, settings.mail_from, recipients(url, settings))
    assert settings.smtp_url is not None
    server = urlsplit(settings.smtp_url.get_secret_value())
    host, port, seconds = server.hostname or "", server.port or _PORTS[server.scheme], settings.webhook_seconds
    greeting = settings.mail_from.rpartition("@")[2]
    with (
        smtplib.SMTP_SSL(host, port, greeting, timeout=seconds, context=trusted)
        if server.scheme == "smtps"
        else smtplib.SMTP(host, port, greeting, timeout=seconds)
    ) as smtp:
        smtp.ehlo_or_helo_if_needed()
        if server.scheme == "smtp" and smtp.has_extn("starttls"):
            smtp.starttls(context=trusted)
        elif server.scheme == "smtp" and server.username and host not in _LOOPBACK:
            raise InputError(
                "The mail server offers no STARTTLS, so it gets no password. To allow that, use smtp+plain://."
            )
        if server.username:
            try:
                smtp.login(unquote(server.username), unquote(server.password or ""))
            except UnicodeError:
                raise InputError("The mail server's user and password must be ASCII.") from None
        if refused := smtp.send_message(letter):
            raise InputError(f"The mail server refused {', '.join(refused)}.")


def _letter(delivery: UUID, body: str, sender: str, to: list[str]) -> EmailMessage:
    event, letter = json.loads(body), EmailMessage()
    subject, text = (words.format_map(event["data"]) for words in _WORDS[event["type"]])
    about = event["data"].get("dataset")
    letter["Subject"] = f"stocknorm{f', {about}' if about else ''}: {subject}"
    letter["From"], letter["To"], letter["Date"] = sender, ", ".join(to), formatdate(usegmt=True)
    # The same in every attempt, so that a mailbox shows a repeat once.
    letter["Message-ID"] = f"<{delivery}@{sender.rpartition('@')[2]}>"
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content(f"{text}\n\nEvent {event['type']} at {event['timestamp']}.\n", cte="quoted-printable")
    return letter
