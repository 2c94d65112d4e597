# shellcheck shell=sh
# Installs what the tests and the linters need. Sourced by tests/run and .ci/run, from the
# project's root.

# Debian puts mosquitto, nats-server, collectd and logrotate there.
export PATH="$PATH:/usr/sbin"
venv=$PWD/target/venv
export STEPWATCH_TEST_PYTHON="$venv/bin/python"

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
install_debian() {
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt-get here. Make sure that the equivalents of these are installed: $*" >&2
        return
    fi
    for package; do
        shift
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            set -- "$@" "$package"
    done
    [ $# -gt 0 ] || return 0
    echo "Installing $*" >&2
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Installs a requirements file into the virtual environment.
install_python() {
    [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --no-compile --disable-pip-version-check --requirement "$1"
}

install_test_packages() {
    install_debian build-essential dpkg-dev curl procps python3-venv tzdata \
        prometheus prometheus-alertmanager prometheus-node-exporter \
        mosquitto mosquitto-clients nats-server \
        victoria-metrics collectd-core sysstat iputils-ping logrotate systemd man-db chromium chromium-driver
    install_python tests/sources/requirements.txt
}
