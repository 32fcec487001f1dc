#!/usr/bin/env bash
# Install or upgrade radard as a service, or remove it. An existing config is never touched.
#
#   install.sh [--with view|mqtt|locate|tap]... [--no-radar] [--uninstall] [--prefix DIR]
#
# --with adds the live page, the bridge to MQTT or a site's locator as a service, or what radio.tap
# needs. --no-radar leaves out the radar's own service, until a later --with radar.
# An upgrade keeps these choices.
# With a prefix, files go under DIR and the system is left alone: no packages, user or service.
set -euo pipefail
umask 022

fail() {
    echo "install.sh: $2" >&2
    exit "$1"
}

action=install prefix= asked= radar=
while [ $# -gt 0 ]; do
    case $1 in
    --uninstall) action=uninstall ;;
    --with) [[ ${2:-} =~ ^(view|mqtt|locate|tap|radar)$ ]] && asked+=" $2" && shift || fail 2 "--with needs view, mqtt, locate, tap or radar" ;;
    --no-radar) radar=no ;;
    --prefix) [ -n "${2:-}" ] && prefix=$(realpath -m -- "$2") && shift || fail 2 "--prefix needs a folder" ;;
    *) fail 2 "usage: install.sh [--with view|mqtt|locate|tap]... [--no-radar] [--uninstall] [--prefix DIR]" ;;
    esac
    shift
done
[[ $prefix =~ ^[A-Za-z0-9/._+-]*$ ]] || fail 2 "a unit file cannot hold this prefix: use letters, digits and /._+-"
[ -n "$prefix" ] || [ "$(id -u)" = 0 ] || fail 1 "run this with sudo"

here=$(cd "$(dirname "$0")" && pwd)
home=$prefix/opt/radard
command=$prefix/usr/local/bin/radard
config=$prefix/etc/radard/radard.toml
site=$prefix/etc/radard/site.toml
units=$prefix/etc/systemd/system
rule=$prefix/etc/udev/rules.d/60-radard-pluto.rules

live() { [ -z "$prefix" ] && [ -d /run/systemd/system ]; }

installed() { [ -e "$units/$1.service" ]; }

wanted() { [[ $asked == *"$1"* ]] || installed "radard-$1" || [ -e "$home/current/with-$1" ]; }

offer_file() { [ -e "$2" ] || [ -L "$2" ] || install -D -m 644 "$here/$1" "$2"; }

choose_radar() {
    if [ "$radar" = no ]; then
        # It may be transmitting, so it is neither removed unasked nor left on a deleted venv.
        ! installed radard || fail 2 "the radar's service is installed: run --uninstall before --no-radar"
        [[ $asked != *radar* ]] || fail 2 "give --no-radar or --with radar, not both"
    elif [ -e "$home/current/no-radar" ] && [[ $asked != *radar* ]]; then
        radar=no
    fi
}

has_radar() { [ "$radar" != no ]; }

prepare_system() {
    local package missing=()
    for package in python3-venv libiio0 gcc libc6-dev; do
        has_radar || [ "$package" = python3-venv ] || continue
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
    local extra extras=
    for extra in mqtt tap; do
        if wanted "$extra"; then extras+=${extras:+,}$extra; fi
    done
    mkdir -p "$home"
    venv=$(mktemp -d "$home/venv.XXXXXX")
    trap 'rm -rf "$venv"' EXIT
    chmod 755 "$venv"
    "${PYTHON:-/usr/bin/python3}" -m venv "$venv"
    mkdir "$venv/source" # pip would litter the checkout with root's files
    tar -C "$here/.." -c --exclude '*.so' --exclude __pycache__ \
        radard hardware sim pyproject.toml setup.py MANIFEST.in README.md | tar -C "$venv/source" -x
    "$venv/bin/pip" install -q "$venv/source${extras:+[$extras]}"
    if wanted tap; then touch "$venv/with-tap"; fi # it has no unit to be remembered by
    has_radar || touch "$venv/no-radar"
    rm -rf "$venv/source"
    "$venv/bin/radard" --version
    trap - EXIT
}

install_all() {
    local client service services=() fresh=() known=()
    choose_radar
    if has_radar; then services+=(radard); fi
    [ -n "$prefix" ] || prepare_system
    build
    ln -sfn "$(basename "$venv")" "$home/current"
    mkdir -p "$(dirname "$command")" "$units"
    ln -sfn "$home/current/bin/radard" "$command"
    if wanted locate; then
        services+=(radard-locate)
        offer_file site.toml "$site"
    fi
    # With no radar here, a new page shows the site.
    if ! has_radar && wanted locate && wanted view && [ ! -e "$prefix/etc/radard/view.env" ]; then
        sed 's/:5556/:5560/; s/ --history [^" ]*//' "$here/view.env" >"$prefix/etc/radard/view.env"
    fi
    for client in view mqtt; do
        if wanted "$client"; then
            services+=("radard-$client")
            offer_file "$client.env" "$prefix/etc/radard/$client.env"
        fi
    done
    for service in "${services[@]}"; do
        if installed "$service"; then known+=("$service"); else fresh+=("$service"); fi
        sed "s|/opt/radard|$home|; s|/etc/radard|$prefix/etc/radard|" "$here/$service.service" >"$units/$service.service"
    done
    if has_radar; then
        install -D -m 644 "$here/60-radard-pluto.rules" "$rule"
        offer_file radard.toml "$config"
        live && udevadm control --reload && udevadm trigger --subsystem-match=usb --attr-match=idVendor=0456
    fi
    if live; then
        systemctl daemon-reload
        # An upgrade must not start a transmitter that its owner had stopped.
        for service in "${known[@]}"; do systemctl try-restart "$service"; done
        for service in "${fresh[@]}"; do systemctl enable --now "$service"; done
    fi
    find "$home" -maxdepth 1 -name 'venv.*' ! -path "$venv" -exec rm -rf {} +
    if has_radar; then
        echo "Installed. The config is $config."
        grep -qs history "$config" ||
            echo 'To keep a history, add [history] with file = "/var/lib/radard/history.sqlite" to it.'
    else
        echo "Installed, with no radar. For one, run this again with: --with radar"
    fi
    if wanted locate; then echo "The site's file is $site."; fi
    wanted view || echo "For the live page as a service, run this again with: --with view"
    wanted mqtt || echo "For MQTT and Home Assistant, run this again with: --with mqtt"
    wanted locate || echo "To locate objects from several rigs, run this again with: --with locate"
    wanted tap || ! has_radar || echo "For the tap, which radio.tap turns on, run this again with: --with tap"
}

uninstall_all() {
    # Stopping comes first: it runs 'radard silence'.
    local service
    for service in radard radard-view radard-mqtt radard-locate; do
        if live && installed "$service"; then systemctl disable --now "$service"; fi
        rm -f "$units/$service.service"
    done
    rm -rf "$home" "$command" "$rule" "$prefix/var/cache/radard"
    if live; then systemctl daemon-reload; fi
    echo "Removed. The config, keys, history, recordings and the user radard are kept."
}

"${action}_all"
