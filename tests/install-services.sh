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

debian=$(lacking redis-server:redis-server initdb:postgresql promtool:prometheus amtool:prometheus-alertmanager \
    chromium:chromium systemd-analyze:systemd wget:wget)
if [ -n "$debian" ] && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $debian >/dev/null
fi

conda=$(lacking redis-server:redis-server initdb:postgresql weed:seaweedfs docker-compose:docker-compose)
[ -n "$conda" ] || exit 0
for installer in micromamba mamba conda; do
    if command -v $installer >/dev/null; then
        action=create
        [ -d .services/conda-meta ] && action=install
        exec $installer $action -q -y -p "$PWD/.services" --override-channels -c conda-forge $conda
    fi
done
echo "Missing: $conda. Install them, or micromamba, which fetches them without root." >&2
