"""Certificates for servers on loopback, from an authority that nobody else trusts."""

import subprocess

from support.services import program


def _make(folder, name, *words):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = [program("openssl"), "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    command += ["-out", certificate, "-keyout", key, *words]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


def certificates(folder, name="IP:127.0.0.1"):
    """The files of the authority's certificate, of one for this name, and of the latter's key."""
    authority, key = _make(folder, "authority", "-addext", "keyUsage=critical,keyCertSign")
    extensions = ["-addext", f"subjectAltName={name}", "-addext", "basicConstraints=CA:FALSE"]
    return authority, *_make(folder, "server", "-CA", authority, "-CAkey", key, *extensions)
