# Shell functions that install a tool unless it is there.

tools="${XDG_CACHE_HOME:-$HOME/.cache}/durans"
PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"

from_debian() { # PACKAGE...
    missing=
    for package; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
}

from_conda_forge() { # PACKAGE PROGRAM
    command -v "$2" >/dev/null && return
    [ -x "$tools/$1/bin/$2" ] || micromamba create -y -q -p "$tools/$1" -c conda-forge "$1"
    PATH="$PATH:$tools/$1/bin"
}
