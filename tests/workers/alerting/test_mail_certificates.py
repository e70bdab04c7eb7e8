"""`make lowest` runs this too: old versions of apprise trust any mail server."""

import ssl

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from support.certificates import certificates
from support.inbox import Inbox


@pytest.mark.parametrize(
    ("name", "is_trusted", "arrives"),
    [("IP:127.0.0.1", True, True), ("IP:127.0.0.1", False, False), ("DNS:a.example", True, False)],
    ids=["trusted", "unknown authority", "another host"],
)
def test_mail_and_its_password_go_only_to_a_trusted_server(
    name, is_trusted, arrives, workspace, tmp_path, monkeypatch
):
    authority, *files = certificates(tmp_path, name)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(*files)
    inbox, passwords = Inbox(), []

    def log_in(server, session, envelope, mechanism, credentials):
        passwords.append(credentials.password)
        return AuthResult(success=True)

    url = inbox.mail_url.replace("mailto://", "mailtos://maps:s3cret@")
    monkeypatch.setenv("DUTY", url)
    if is_trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    workspace.configure(alerts={"rules": [{"name": "high", "notify": ["env:DUTY"]}]})
    server = Controller(
        inbox,
        "127.0.0.1",
        inbox.mail_port,
        ready_timeout=30,
        tls_context=context,
        authenticator=log_in,
    )
    server.start()
    try:
        said = workspace.command("alerts", "test", status=0 if arrives else 1).output
    finally:
        server.stop()
    assert len(inbox.mails) == arrives
    assert passwords == [b"s3cret"] * arrives
    assert "s3cret" not in said
