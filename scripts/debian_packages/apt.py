"""Downloads packages with apt, in private state folders that leave the host's own untouched."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

from . import FetchError

KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


def available() -> bool:
    return shutil.which("apt-get") is not None


def configured_mirror() -> str | None:
    """The Debian archive in the host's apt sources, if there is one."""
    if not available():
        return None
    mirrors = _repositories("Label: Debian")
    # Labels are unknown until `apt-get update` has run; the host's own release is not.
    host = _os_release()
    if not mirrors and host.get("ID") == "debian":
        release = f"Release: {host.get('VERSION_CODENAME')}"
        mirrors = _repositories("--no-release-info", release, "Component: main")
    return mirrors[0] if mirrors else None


def download(
    mirror: str, suite: str, packages: list[str], work: Path, with_dependencies: bool = True
) -> list[Path]:
    """Fetches `packages`, and what they depend on if asked. apt checks signature and hashes."""
    if not KEYRING.exists():
        raise FetchError(f"{KEYRING} is missing: install debian-archive-keyring")
    for folder in ("lists/partial", "archives/partial", "empty"):
        (work / folder).mkdir(parents=True)
    (work / "status").touch()
    (work / "sources.list").write_text(f"deb [signed-by={KEYRING}] {mirror} {suite} main\n")
    # This file is read after the host's configuration, so proxies are kept but hooks are not.
    (work / "apt.conf").write_text(f"""
        #clear APT::Architectures;
        #clear APT::Update;
        #clear DPkg;
        APT::Architecture "i386";
        APT::Architectures {{ "i386"; }};
        APT::Default-Release "";
        APT::Install-Recommends "false";
        APT::Sandbox::User "root";
        Acquire::Languages "none";
        Acquire::Retries "3";
        Debug::NoLocking "true";
        Dir::Cache "{work}";
        Dir::Cache::archives "{work}/archives";
        Dir::Etc::Preferences "{work}/empty/none";
        Dir::Etc::PreferencesParts "{work}/empty";
        Dir::Etc::SourceList "{work}/sources.list";
        Dir::Etc::SourceParts "{work}/empty";
        Dir::State "{work}";
        Dir::State::lists "{work}/lists";
        Dir::State::status "{work}/status";
    """)
    apt_get = ["apt-get", "-c", str(work / "apt.conf"), "-qq"]
    fetch = ["install", "--download-only"] if with_dependencies else ["download"]
    for command in (["update", "--error-on=any"], fetch + packages):
        subprocess.run(apt_get + command, check=True, stdout=sys.stderr, cwd=work / "archives")
    return sorted((work / "archives").glob("*.deb"))


def _repositories(*filters: str) -> list[str]:
    command = ["apt-get", "indextargets", "--format", "$(REPO_URI)", *filters]
    return subprocess.check_output(command, text=True).split()


def _os_release() -> dict[str, str]:
    pairs = (line.partition("=") for line in Path("/etc/os-release").read_text().splitlines())
    return {key: value.strip('"') for key, _, value in pairs}
