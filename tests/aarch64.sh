#!/usr/bin/env bash
# Cross-compile the kernels, and run their tests with Debian's arm64 Python under qemu-user.
# Everything goes into build/aarch64: the host's own packages are left alone.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/aarch64
root=$work/root

if [ ! -e "$work/ready" ]; then
    mkdir -p "$work"/{lists,archives}/partial "$root"
    : >"$work/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o Dir::State::Lists="$work/lists" -o Dir::State::status="$work/status" -o Dir::Cache="$work")
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends python3 libstdc++6
    for package in "$work"/archives/*.deb; do dpkg-deb -x "$package" "$root"; done
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    version=$(readlink "$root/usr/bin/python3" | sed s/python//)
    "${PIP:-pip}" install -q --target "$work/site" --only-binary :all: --python-version "$version" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        numpy scipy msgspec structlog pyzmq pytest hypothesis
    touch "$work/ready"
fi

python=(qemu-aarch64 -L "$root" "$root/usr/bin/python3")
suffix=$("${python[@]}" -c "import importlib.machinery as m; print(m.EXTENSION_SUFFIXES[0])")
library=radard/estimator/kernels/_baseline$suffix
trap 'rm -f "$library"' EXIT
aarch64-linux-gnu-gcc -O3 -ffast-math -fno-strict-aliasing -fPIC -r radard/estimator/kernels/c/*.c -o "$work/kernels.o"
aarch64-linux-gnu-gcc -shared -Wl,-Bsymbolic "$work/kernels.o" -lm -o "$library"
PYTHONPATH=$work/site "${python[@]}" -m pytest -q -p no:cacheprovider tests/radard/estimator/kernels
