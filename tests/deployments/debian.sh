#!/usr/bin/env bash
# Installs those of the named packages that are missing.
set -euo pipefail
if ! dpkg -s "$@" >/dev/null 2>&1; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
fi
