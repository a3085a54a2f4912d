# shellcheck shell=bash
# Shared by the set-up scripts, which run from the top of the checkout.

# Installs those of the named Debian packages that are missing, or says what to ask for.
need_packages() {
    local package missing=() as_root=()
    for package in "$@"; do
        if [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0

    if ((EUID != 0)); then
        # sudo may ask for a password only where someone can type it.
        if ! sudo --non-interactive true 2>/dev/null && ! { [[ -t 0 ]] && sudo --validate 2>/dev/null; }; then
            echo "These system packages are missing. Ask an administrator to run:" >&2
            echo "    apt-get install --no-install-recommends ${missing[*]}" >&2
            echo "docs/install.md shows how to do without them." >&2
            exit 1
        fi
        as_root=(sudo)
    fi
    echo "Installing system packages: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${missing[@]}" >/dev/null
}
