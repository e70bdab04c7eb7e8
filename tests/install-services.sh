#!/bin/sh
# Install the servers that the tests start, where they are missing: from Debian when root,
# otherwise from conda-forge into .services. A test whose server is still missing skips.
set -eu
cd "$(dirname "$0")/.."

has() {
    command -v "$1" >/dev/null || [ -x ".services/bin/$1" ] || ls /usr/lib/postgresql/*/bin/"$1" >/dev/null 2>&1
}

# Prints the packages, given as program:package, whose program is missing.
lacking() {
    for pair in "$@"; do has "${pair%%:*}" || printf '%s ' "${pair#*:}"; done
}

from_debian() {
    lacking redis-server:redis-server initdb:postgresql promtool:prometheus \
        amtool:prometheus-alertmanager chromium:chromium systemd-analyze:systemd wget:wget \
        openssl:openssl
}

from_conda() {
    lacking redis-server:redis-server initdb:postgresql weed:seaweedfs docker-compose:docker-compose
}

if [ -n "$(from_debian)" ] && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(from_debian) >/dev/null
fi

for installer in micromamba mamba conda; do
    if [ -n "$(from_conda)" ] && command -v $installer >/dev/null; then
        action=create
        [ -d .services/conda-meta ] && action=install
        $installer $action -q -y -p "$PWD/.services" --override-channels -c conda-forge $(from_conda)
    fi
done

[ -z "$(from_debian)" ] || echo "Missing, so their tests skip: apt install $(from_debian)" >&2
[ -z "$(from_conda)" ] || echo "Missing, so their tests skip: $(from_conda)(with micromamba, \`make services\` fetches them without root)" >&2
