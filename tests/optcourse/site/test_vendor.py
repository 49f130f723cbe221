"""Fetching pinned files, from a registry on loopback and a folder of wheels."""

import base64
import hashlib
import io
import os
import shutil
import tarfile
import zipfile

import pytest

from autograder.errors import CourseError
from optcourse.site import vendor
from tests.optcourse.site.served import served


@pytest.fixture
def pins(tmp_path, monkeypatch):
    listed = {}
    monkeypatch.setattr(vendor, "pins", lambda: listed)
    monkeypatch.setenv("OPTCOURSE_CACHE", str(tmp_path / "cache"))
    return listed


@pytest.fixture
def package(tmp_path, monkeypatch, pins):
    """The file of @sample/tool in a registry, on a computer without Node.js."""
    path = tmp_path / "registry" / "@sample" / "tool" / "-" / "tool-1.0.0.tgz"
    path.parent.mkdir(parents=True)
    with tarfile.open(path, "w:gz") as archive:
        for name in ("package/LICENSE.md", "package/dist/tool.js"):
            entry = tarfile.TarInfo(name)
            entry.size = len(name)
            archive.addfile(entry, io.BytesIO(name.encode()))
    digest = base64.b64encode(hashlib.sha512(path.read_bytes()).digest()).decode()
    pins["@sample/tool"] = vendor.Pin("@sample/tool", "1.0.0", f"sha512-{digest}")
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.delenv("npm_config_registry", raising=False)
    with served(tmp_path / "registry") as address:
        monkeypatch.setenv("NPM_CONFIG_REGISTRY", address)
        yield path


def test_a_package_is_fetched_once_and_again_only_if_its_copy_is_damaged(package):
    kept = vendor.fetch("@sample/tool")
    kept.write_bytes(b"half")
    assert vendor.files("@sample/tool", "dist/*") == {"dist/tool.js": b"package/dist/tool.js"}
    package.unlink()
    assert "package/LICENSE.md" in vendor.licence("@sample/tool")


def test_a_file_with_another_hash_is_refused_and_not_kept(package):
    package.write_bytes(b"something else")
    with pytest.raises(CourseError, match="hash differs"):
        vendor.fetch("@sample/tool")
    assert not vendor.cache_folder().exists()


def test_a_failed_download_names_the_package_and_the_cache(package):
    package.unlink()
    with pytest.raises(CourseError, match="Could not fetch @sample/tool 1.0.0.*network.*cache"):
        vendor.fetch("@sample/tool")


def test_without_npm_or_a_registry_the_message_gives_both_ways(package, monkeypatch):
    monkeypatch.delenv("NPM_CONFIG_REGISTRY")
    with pytest.raises(CourseError, match="Install Node.js, or set NPM_CONFIG_REGISTRY"):
        vendor.fetch("@sample/tool")


def test_a_wheel_for_the_browser_comes_through_the_users_pip(pins, tmp_path, monkeypatch):
    platform = "pyemscripten_2026_0_wasm32"
    path = tmp_path / f"sample-1.0-cp314-cp314-{platform}.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("sample-1.0.dist-info/METADATA", "Name: sample\nVersion: 1.0\n")
        wheel.writestr("sample-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    pins["sample"] = vendor.Pin("sample", "1.0", sha256=digest, python="3.14", platform=platform)
    settings = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": tmp_path, "PIP_CONFIG_FILE": os.devnull}
    for name, value in settings.items():
        monkeypatch.setenv(name, str(value))
    assert vendor.fetch("sample").name == path.name
