"""Send one message through apprise. No address reaches an error or a log."""

import logging
import os
import tempfile
from pathlib import Path

from hazefield.pipeline.alerts.settings import label_of


class DeliveryError(OSError):
    """The message did not arrive."""


def send(recipient: str, title: str, body: str, attachment: tuple[str, str] | None = None) -> None:
    """`attachment`, a file name and its text, goes by mail only: chats would show it as noise."""
    import apprise

    # It logs addresses, and the replies of servers, which may quote them.
    logging.getLogger("apprise").disabled = True
    label, url = label_of(recipient), recipient
    if recipient.startswith("env:") and not (url := os.environ.get(recipient[4:], "")):
        raise DeliveryError(f"{label}: the variable is not set")
    services = apprise.Apprise(
        asset=apprise.AppriseAsset(app_id="hazefield", app_desc="hazefield", async_mode=False)
    )
    if not services.add(url):
        raise DeliveryError(f"{label}: apprise does not understand the address")
    with tempfile.TemporaryDirectory(prefix="hazefield-") as folder:
        path = None
        if attachment and url.startswith("mailto"):
            path = Path(folder) / attachment[0]
            path.write_text(attachment[1], "utf-8")
        # Declared as text, it is escaped for services that take HTML.
        text = apprise.NotifyFormat.TEXT
        kind = apprise.NotifyType.WARNING
        if not services.notify(
            body, title, kind, body_format=text, attach=str(path) if path else None
        ):
            raise DeliveryError(f"{label}: the server could not be reached, or refused the message")
