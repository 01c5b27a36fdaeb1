#!/usr/bin/env bash
# Installs what tinstar needs: with apt, or with micromamba if the Makefile names an ENVIRONMENT.
# A step with nothing to do is silent.
#
# Usage: tools/deps.sh [system] [readers] [venv] [browser] [cgal] [peers]   (default: the first four)
#        tools/deps.sh fallback      prints the PostgreSQL to fetch if apt cannot serve
set -euo pipefail
cd "$(dirname "$0")/.."

PG_CONFIG=${PG_CONFIG:-pg_config}
SERVER_PYTHON=${SERVER_PYTHON:-/usr/bin/python3}
VENV=${VENV:-.venv}
READERS=${READERS:-.deps/readers}
NEWEST_POSTGRESQL=18

fail() {
    echo "deps: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        fail "this needs root, and there is no sudo: $*"
    fi
}

update_package_lists() {
    [ -n "${lists_updated:-}" ] || as_root apt-get update -qq
    lists_updated=yes
}

# The libpq headers bring a pg_config too, which says nothing about a server.
installed_postgresql_version() {
    local bindir
    bindir=$("$PG_CONFIG" --bindir 2>/dev/null) && [ -x "$bindir/pg_config" ] &&
        "$PG_CONFIG" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'
}

distribution_postgresql_version() {
    LC_ALL=C apt-cache depends postgresql | sed -nE 's/^ *Depends: postgresql-([0-9]+)$/\1/p'
}

need_apt() {
    command -v apt-get >/dev/null ||
        fail "there is no apt; PG=$NEWEST_POSTGRESQL takes PostgreSQL from conda-forge instead"
}

missing_packages() {
    local package
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            echo "$package"
    done
}

system_packages() {
    echo gcc libc6-dev tetgen python3-numpy python3-venv gdal-bin \
        "postgresql-$1" "postgresql-server-dev-$1" "postgresql-plpython3-$1" \
        "postgresql-$1-postgis-3" "postgresql-$1-postgis-3-scripts"
}

may_use_apt() {
    command -v apt-get >/dev/null || return 1
    [ "$(id -u)" != 0 ] || return 0
    command -v sudo >/dev/null && { sudo -n true 2>/dev/null || id -Gn | grep -qwE 'sudo|admin'; }
}

apt_can_serve() {
    local version
    may_use_apt || {
        version=$(installed_postgresql_version) &&
            [ -z "$(missing_packages $(system_packages "$version"))" ]
    }
}

apt_install() {
    local missing=($(missing_packages "$@"))
    [ ${#missing[@]} -gt 0 ] || return 0

    echo "Installing with apt: ${missing[*]}"
    update_package_lists
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

install_environment() {
    local packages=("postgresql=${ENVIRONMENT##*/pg}" postgis postgresql-plpython numpy pip tetgen libgdal-pg)
    case $(uname -sm) in
    "Linux x86_64") packages+=(gcc_linux-64=14 sysroot_linux-64=2.17) ;;
    Linux*) packages+=(gcc_linux-aarch64=14) ;;
    *) packages+=(c-compiler) ;;
    esac
    [ "$(cat "$ENVIRONMENT/.recipe" 2>/dev/null)" != "${packages[*]}" ] || return 0
    command -v micromamba >/dev/null ||
        fail "micromamba is needed to fetch PostgreSQL. Put its one file on the PATH: it is" \
            "bin/micromamba in conda-forge's package of that name, and Homebrew has it too."
    echo "Installing into $ENVIRONMENT, from conda-forge: ${packages[*]}"
    rm -rf "$ENVIRONMENT"
    (umask 022 && micromamba create --quiet --yes --prefix "$ENVIRONMENT" --channel conda-forge "${packages[@]}")
    echo "${packages[*]}" >"$ENVIRONMENT/.recipe"
}

install_system() {
    if [ -n "${ENVIRONMENT:-}" ]; then
        install_environment
        return
    fi
    # Whoever names a PostgreSQL that is not Debian's has installed the rest too.
    case $("$PG_CONFIG" --bindir 2>/dev/null) in "" | /usr/lib/postgresql/*) ;; *) return ;; esac
    need_apt
    local version
    if ! version=$(installed_postgresql_version); then
        echo "Asking apt which PostgreSQL this distribution has"
        update_package_lists
        version=$(distribution_postgresql_version)
    fi
    [ "${version:-0}" -ge 15 ] || fail "PostgreSQL 15 or later is needed, not ${version:-none}"

    apt_install $(system_packages "$version")
}

# Only the benchmarks use it.
install_cgal() {
    need_apt
    apt_install g++ libcgal-dev
}

# What a folder of Python packages was made from, to tell when it must be made again.
recipe() {
    { dirname "$(cd .deps && pwd -P)" && "$SERVER_PYTHON" --version && cat "$@"; } | cksum
}

is_current() {
    local folder=$1
    shift
    [ "$(cat "$folder/.recipe" 2>/dev/null)" = "$(recipe "$@")" ]
}

pip_install() {
    local venv=$1
    shift
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
}

# The system's packages show through, so that tests meet the numpy that the server has.
make_venv() {
    [ -x $VENV/bin/pip ] || "$SERVER_PYTHON" -m venv --system-site-packages $VENV
}

install_readers() {
    is_current $READERS tools/readers.txt && return
    echo "Fetching into $READERS, for the server: $(grep -o '^[a-z_]*' tools/readers.txt | uniq | xargs)"
    make_venv
    rm -rf $READERS
    pip_install $VENV --no-deps --target $READERS --requirement tools/readers.txt
    rm -rf $READERS/bin
    recipe tools/readers.txt >$READERS/.recipe
}

install_venv() {
    is_current $VENV pyproject.toml tools/readers.txt && return
    echo "Installing into $VENV: the tin2pgsql command, pytest and the linters (see pyproject.toml)"
    make_venv
    pip_install $VENV --constraint tools/readers.txt --editable '.[codecs,gis,view,dev]' \
        "numpy$("$SERVER_PYTHON" -c 'import numpy; print("==" + numpy.__version__)' 2>/dev/null)"
    recipe pyproject.toml tools/readers.txt >$VENV/.recipe
}

# For the test of the viewer's page, which is skipped where there is no Chromium.
install_browser() {
    TINVIEW_CACHE=.deps PYTHONPATH=plpython $VENV/bin/python -m tinstar.commands.tinview --fetch
    if command -v "${CHROMIUM:-chromium}" >/dev/null || [ -n "${ENVIRONMENT:-}" ] || ! may_use_apt; then
        return
    fi
    apt_install chromium || echo "deps: apt has no chromium; CHROMIUM can name another browser" >&2
}

# The peers get an environment of their own, with the newest numpy that they can use.
install_peers() {
    local peers=tools/bench/peers.txt
    is_current .deps/peers $peers && return
    echo "Installing into .deps/peers, for the benchmarks: $(grep -v '^#' $peers | xargs)"
    "$SERVER_PYTHON" -m venv .deps/peers
    pip_install .deps/peers --requirement $peers
    recipe $peers >.deps/peers/.recipe
}

if [ "${1:-}" = fallback ]; then
    apt_can_serve || echo $NEWEST_POSTGRESQL
    exit
fi
[ $# -gt 0 ] || set -- system readers venv browser

# One at a time. The link names its holder, so that a killed one's lock can be broken.
mkdir -p .deps
until ln -s $$ .deps/held_by 2>/dev/null; do
    kill -0 "$(readlink .deps/held_by)" 2>/dev/null || rm -f .deps/held_by
    sleep 1
done
trap 'rm -f .deps/held_by' EXIT

for step in "$@"; do
    case $step in
    system | readers | venv | browser | cgal | peers) "install_$step" ;;
    *) fail "unknown step $step; the steps are system, readers, venv, browser, cgal and peers" ;;
    esac
done
