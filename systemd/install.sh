#!/usr/bin/env bash
# Install or upgrade radard as a service, or remove it. An existing config is never touched.
#
#   install.sh [--uninstall] [--prefix DIR]
#
# With a prefix, files go under DIR and the system is left alone: no packages, user or service.
set -euo pipefail
umask 022

fail() {
    echo "install.sh: $2" >&2
    exit "$1"
}

action=install prefix=
while [ $# -gt 0 ]; do
    case $1 in
    --uninstall) action=uninstall ;;
    --prefix) [ -n "${2:-}" ] && prefix=$(realpath -m -- "$2") && shift || fail 2 "--prefix needs a folder" ;;
    *) fail 2 "usage: install.sh [--uninstall] [--prefix DIR]" ;;
    esac
    shift
done
[[ $prefix =~ ^[A-Za-z0-9/._+-]*$ ]] || fail 2 "a unit file cannot hold this prefix: use letters, digits and /._+-"
[ -n "$prefix" ] || [ "$(id -u)" = 0 ] || fail 1 "run this with sudo"

here=$(cd "$(dirname "$0")" && pwd)
home=$prefix/opt/radard
command=$prefix/usr/local/bin/radard
config=$prefix/etc/radard/radard.toml
unit=$prefix/etc/systemd/system/radard.service
rule=$prefix/etc/udev/rules.d/60-radard-pluto.rules

live() { [ -z "$prefix" ] && [ -d /run/systemd/system ]; }

prepare_system() {
    local package missing=()
    for package in python3-venv libiio0 gcc libc6-dev; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing ${missing[*]} with apt."
        apt-get update -qq
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
    getent group plugdev >/dev/null || groupadd --system plugdev
    id radard >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/radard --shell /usr/sbin/nologin radard
}

# A new venv is built beside the old, so a failed upgrade leaves the service as it was.
build() {
    mkdir -p "$home"
    venv=$(mktemp -d "$home/venv.XXXXXX")
    trap 'rm -rf "$venv"' EXIT
    chmod 755 "$venv"
    "${PYTHON:-/usr/bin/python3}" -m venv "$venv"
    mkdir "$venv/source" # pip would litter the checkout with root's files
    tar -C "$here/.." -c --exclude '*.so' --exclude __pycache__ \
        radard hardware sim pyproject.toml setup.py MANIFEST.in README.md | tar -C "$venv/source" -x
    "$venv/bin/pip" install -q "$venv/source"
    rm -rf "$venv/source"
    "$venv/bin/radard" --version
    trap - EXIT
}

install_all() {
    [ -n "$prefix" ] || prepare_system
    build
    ln -sfn "$(basename "$venv")" "$home/current"
    mkdir -p "$(dirname "$command")" "$(dirname "$unit")"
    ln -sfn "$home/current/bin/radard" "$command"
    sed "s|/opt/radard|$home|; s|/etc/radard|$prefix/etc/radard|" "$here/radard.service" >"$unit"
    install -D -m 644 "$here/60-radard-pluto.rules" "$rule"
    [ -e "$config" ] || [ -L "$config" ] || install -D -m 644 "$here/radard.toml" "$config"
    if live; then
        udevadm control --reload && udevadm trigger --subsystem-match=usb --attr-match=idVendor=0456
        systemctl daemon-reload
        if [ -n "$fresh" ]; then systemctl enable --now radard; else systemctl try-restart radard; fi
    fi
    find "$home" -maxdepth 1 -name 'venv.*' ! -path "$venv" -exec rm -rf {} +
    echo "Installed. The config is $config."
}

uninstall_all() {
    # Stopping comes first: it runs 'radard silence'.
    if live && [ -z "$fresh" ]; then systemctl disable --now radard; fi
    rm -rf "$home" "$command" "$unit" "$rule"
    if live; then systemctl daemon-reload; fi
    echo "Removed. The config, keys, recordings and the user radard are kept."
}

# An upgrade must not start a transmitter that its owner had stopped.
fresh=$([ -e "$unit" ] || echo yes)
"${action}_all"
