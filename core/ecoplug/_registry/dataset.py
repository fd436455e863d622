"""What a plugin declares about a public data set, and how its files reach the user."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Self
from urllib.parse import quote

import attrs

from ecoplug._numerics.disk_cache import cache_folder
from ecoplug._output.marker import checksum
from ecoplug_schemas import InputError

logger = logging.getLogger(__name__)

_PLAIN_NAME = attrs.validators.matches_re(r"[^./\\][^/\\]*")
_TIMEOUT_SECONDS = 30


@attrs.frozen
class DataFile:
    """An original file: its name, its address, and the SHA-256 of its unchanged bytes."""

    name: str = attrs.field(validator=_PLAIN_NAME)
    url: str
    sha256: str = attrs.field(validator=attrs.validators.matches_re(r"[0-9a-f]{64}"))


def _as_tuple(files: tuple[DataFile, ...] | list[DataFile]) -> tuple[DataFile, ...]:
    return tuple(files)


@attrs.frozen
class Dataset:
    """A public data set. `how_to_get` tells how to obtain files that cannot be downloaded."""

    name: str = attrs.field(validator=_PLAIN_NAME)
    summary: str
    source: str
    credit: str
    licence: str
    files: tuple[DataFile, ...] = attrs.field(converter=_as_tuple)
    how_to_get: str = ""

    def __attrs_post_init__(self) -> None:
        if len({file.name for file in self.files}) < len(self.files):
            raise ValueError(f"Data set {self.name!r} has two files of the same name.")

    @classmethod
    def on_github(
        cls,
        name: str,
        *,
        repository: str,
        commit: str,
        files: Mapping[str, str],
        summary: str,
        credit: str,
        licence: str,
        how_to_get: str = "",
    ) -> Self:
        """A data set in "owner/repository" at a full commit hash.

        `files` maps each path in the repository to its SHA-256; the path's last part is its name.
        """
        if not re.fullmatch(r"[0-9a-f]{40}", commit):
            raise ValueError(f"Data set {name!r}: {commit!r} is not a commit's full 40-digit hash.")
        root = f"https://raw.githubusercontent.com/{repository}/{commit}"
        originals = tuple(
            DataFile(PurePosixPath(path).name, f"{root}/{quote(path)}", sha256)
            for path, sha256 in files.items()
        )
        source = f"https://github.com/{repository}/tree/{commit}"
        return cls(name, summary, source, credit, licence, originals, how_to_get)

    def path(self, file_name: str) -> Path:
        """A local copy of one file: from ECOPLUG_DATA if that is set, else downloaded once."""
        original = next((file for file in self.files if file.name == file_name), None)
        if folder := os.environ.get("ECOPLUG_DATA"):
            return self._local(Path(folder).expanduser() / self.name / file_name, original)
        if original is None:
            raise InputError(self._by_hand(file_name))
        return self._download(original)

    def _local(self, path: Path, original: DataFile | None) -> Path:
        if not path.is_file():
            remedy = (
                f"Save {original.url} there, or unset ECOPLUG_DATA to have it downloaded."
                if original
                else self._by_hand(path.name)
            )
            raise InputError(f"ECOPLUG_DATA is set, but {path} does not exist. {remedy}")
        if original and checksum(path) != original.sha256:
            logger.warning("%s differs from the original, %s.", path, original.url)
        return path

    def _download(self, file: DataFile) -> Path:
        import pooch

        folder = cache_folder() / "data" / self.name
        cached = folder / file.name
        fetch = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=65536)
        try:
            if cached.is_file() and checksum(cached) == file.sha256:
                return cached
            folder.mkdir(parents=True, exist_ok=True)
            pooch.retrieve(file.url, f"sha256:{file.sha256}", file.name, folder, downloader=fetch)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Could not download {file.url}: {_explain(error, folder)} "
                f"Or get the file another way. {self._placing(file.name)}"
            ) from error
        return cached

    def _by_hand(self, file_name: str) -> str:
        if self.how_to_get:
            how = f"{self.how_to_get} {self._placing(file_name)}"
            return f"{file_name} of the data set {self.name} cannot be downloaded. {how}"
        names = ", ".join(file.name for file in self.files) or "none"
        return f"The data set {self.name} has no file {file_name!r}. Its files: {names}."

    def _placing(self, file_name: str) -> str:
        return (
            f"Save it as FOLDER/{self.name}/{file_name} and set the environment variable "
            "ECOPLUG_DATA to FOLDER."
        )


def _explain(error: Exception, folder: Path) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}. Try again later."
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the connection was cut, and the partial file discarded. Try again."
    if isinstance(error, exceptions.RequestException):
        return "the server could not be reached. Check your network connection and try again."
    if isinstance(error, OSError):
        return f"cannot write in {folder} ({error.strerror}). Set ECOPLUG_CACHE to another folder."
    return "what arrived is not the original (its SHA-256 differs) and was discarded. Try again."
