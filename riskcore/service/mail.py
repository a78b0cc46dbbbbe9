"""Plain-text mail through the authority's own SMTP server."""

import re
import smtplib
import ssl
from collections.abc import Collection, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from email.message import EmailMessage
from email.utils import format_datetime
from secrets import token_hex

from pydantic import BaseModel, Field

from riskcore.errors import Unavailable
from riskcore.service import config

_TIMEOUT_SECONDS = 60


class Mail(BaseModel, frozen=True):
    subject: str
    body: str
    #: These two stay the same when it is sent again, so that a mailbox can tell a repeat.
    id: str = Field(default_factory=lambda: token_hex(16), pattern=r"^[0-9a-f]+$")
    written: datetime = Field(default_factory=lambda: datetime.now(UTC))


def send(
    mail: Mail, to: Sequence[str] = (), but: Collection[str] = ()
) -> tuple[list[str], list[str]]:
    """Send `to`, by default `SIFI_MAIL_TO`. Gives the addresses accepted, and those refused."""
    config.check_mail(has_recipients=bool(to))
    to = to or config.mail_to()
    recipients = [address for address in to if address not in but]
    if not recipients:
        return [], []
    try:
        refused = _hand_over(_message(mail, to), recipients)
    except smtplib.SMTPRecipientsRefused:
        refused = recipients
    except (OSError, UnicodeError) as error:
        raise Unavailable(f"The mail server {config.smtp_host()} {_cause(error)}.") from None
    return [address for address in recipients if address not in refused], refused


def _message(mail: Mail, to: Sequence[str]) -> EmailMessage:
    message = EmailMessage()
    # Neither a line break nor an encoded word, which could hold one, is left in a user's text.
    message["Subject"] = " ".join(re.sub(r"[^\w.,:()&'-]", " ", mail.subject).split())
    message["From"], message["To"] = config.mail_from(), ", ".join(to)
    message["Date"] = format_datetime(mail.written)
    message["Message-ID"] = f"<{mail.id}@{_domain()}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(mail.body.encode(errors="replace").decode(), cte="quoted-printable")
    return message


def _domain() -> str:
    return config.mail_from().partition("@")[2]


def _hand_over(message: EmailMessage, recipients: list[str]) -> list[str]:
    security, context = (
        config.smtp_security(),
        ssl.create_default_context(cafile=config.smtp_authority()),
    )
    where = config.smtp_host(), config.smtp_port(), _domain()
    server = (
        smtplib.SMTP_SSL(*where, timeout=_TIMEOUT_SECONDS, context=context)
        if security == "tls"
        else smtplib.SMTP(*where, timeout=_TIMEOUT_SECONDS)
    )
    with closing(server):
        if security == "starttls":
            server.starttls(context=context)
        if config.smtp_user():
            server.login(config.smtp_user(), config.smtp_password())
        refused = server.send_message(message, config.mail_from(), recipients)
        # The mail is accepted by now; a failed goodbye must not send it again.
        with suppress(OSError):
            server.quit()
    return list(refused)


def _cause(error: Exception) -> str:
    """Never in the server's own words, which may repeat the login."""
    match error:
        case ssl.SSLCertVerificationError():
            return f"is not trusted ({error.verify_message.rstrip('.')}); see SIFI_SMTP_CA"
        case ssl.SSLError():
            return "could not be reached over TLS; check SIFI_SMTP_SECURITY and SIFI_SMTP_CA"
        case smtplib.SMTPAuthenticationError():
            return "refused SIFI_SMTP_USER and SIFI_SMTP_PASSWORD"
        case smtplib.SMTPNotSupportedError():
            return "does not offer STARTTLS, or takes no login"
        case smtplib.SMTPResponseException():
            return f"refused the mail, with code {error.smtp_code}"
        case smtplib.SMTPException():
            return "broke off; check SIFI_SMTP_PORT and SIFI_SMTP_SECURITY"
        case OSError(strerror=str(why)):
            return f"cannot be reached: {why.lower()}"
    return "cannot be reached"
