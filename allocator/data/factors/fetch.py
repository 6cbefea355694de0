"""Download a catalogue's files. Only a whole, readable file ever takes a place in the cache."""

import time
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import pandas as pd

from allocator.data.factors.catalogue import Catalogue, Series
from allocator.data.factors.sources import Source
from allocator.data.factors.tables import pick, read_table
from allocator.errors import AllocatorWarning, InputError
from allocator.progress import track

MAX_BYTES = 200_000_000
"""Many times the largest file of either provider."""
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
"""Seconds before a retry. The pause doubles each time, unless the server names one."""
_TIMEOUTS_PER_FILE = 10
"""A server that trickles is never silent for long, so a whole file has a limit too."""
_PATIENCE = 3
"""After this many files in a row without an answer, a site is taken to be out of reach."""


@dataclass(frozen=True)
class Fetched:
    """The names of the files that arrived, and the reason for each that did not."""

    done: list[str]
    failed: dict[str, str]


class _DownloadError(Exception):
    """A download failed in a way that another try would not mend."""


class _PassingError(_DownloadError):
    """A download failed in a way that another try may mend."""

    def __init__(self, reason: str, *, pause: float | None = None) -> None:
        super().__init__(reason)
        self.pause = pause


class _NoAnswerError(_PassingError):
    """The site is down, out of reach, or turning requests away."""


def fetch(
    catalogue: Catalogue,
    folder: Path,
    *,
    base_url: str | None = None,
    timeout: float = 30.0,
    retries: int = 3,
) -> Fetched:
    """Download every public file of `catalogue` into `folder`, one at a time."""
    if not 0 < timeout <= 3600 or retries < 0:
        raise InputError("--timeout must be above 0 and at most 3600, and --retries 0 or more.")
    local = base_url is not None and _host(base_url) in ("localhost", "127.0.0.1", "::1")
    downloads = catalogue.downloads()
    fetched = Fetched([], {})
    silences: Counter[str] = Counter()
    # httpx's own User-Agent is kept: FRED is reported to leave unfamiliar ones unanswered.
    # The environment names proxies, and a proxy cannot reach this machine's own servers.
    with httpx.Client(timeout=timeout, follow_redirects=True, trust_env=not local) as client:
        for source, users in track(downloads.items(), "Downloading", len(downloads)):
            url, target = source.url(base_url), folder / source.file_name
            if silences[source.provider] >= _PATIENCE:
                fetched.failed[target.name] = f"not tried, as {_host(url)} is not answering"
                continue
            try:
                _update(client, url, target, source, users, retries)
            except _DownloadError as error:
                fetched.failed[target.name] = str(error)
                silent = isinstance(error, _NoAnswerError)
                silences[source.provider] = silences[source.provider] + 1 if silent else 0
            except OSError as error:
                raise InputError(f"Cannot write {target}: {error.strerror}.") from None
            else:
                fetched.done.append(target.name)
                silences[source.provider] = 0
    return fetched


def _host(address: str) -> str:
    try:
        url = httpx.URL(address)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url.host
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError(
        f"--base-url {address!r} is no web address. Write http://HOST or https://HOST."
    )


def _update(
    client: httpx.Client, url: str, target: Path, source: Source, users: list[Series], retries: int
) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=target.parent, prefix=".fetching-") as scratch:
        fresh = Path(scratch, target.name)
        for attempt in range(retries + 1):
            try:
                fresh.write_bytes(_download(client, url))
                _check_whole(fresh)
                break
            except _PassingError as error:
                if attempt == retries:
                    raise
                pause = FIRST_PAUSE * 2 ** min(attempt, 10) if error.pause is None else error.pause
                time.sleep(min(pause, LONGEST_PAUSE))
        _check_content(fresh, target, source, users)
        fresh.replace(target)


def _download(client: httpx.Client, url: str) -> bytes:
    deadline = time.monotonic() + _TIMEOUTS_PER_FILE * (client.timeout.read or 0)
    body = bytearray()
    try:
        with client.stream("GET", url) as response:
            _check_status(response)
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > MAX_BYTES:
                    raise _DownloadError(f"larger than {MAX_BYTES / 1e6:g} MB")
                if time.monotonic() > deadline:
                    raise _NoAnswerError("too slow; raise --timeout")
    except httpx.TimeoutException:
        raise _NoAnswerError("timed out; raise --timeout") from None
    except (httpx.ConnectError, httpx.ProxyError) as error:
        raise _NoAnswerError(f"no connection to {_host(url)} ({error})") from None
    except (httpx.RemoteProtocolError, httpx.NetworkError, httpx.DecodingError):
        raise _PassingError("cut off") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise _DownloadError(str(error).rstrip(".")) from None
    return bytes(body)


def _check_status(response: httpx.Response) -> None:
    status = response.status_code
    reason = f"HTTP {status} {response.reason_phrase}".strip()
    if status in (408, 429) or status >= 500:
        pause = response.headers.get("Retry-After", "")
        raise _NoAnswerError(reason, pause=float(pause) if pause.isdecimal() else None)
    if status != 200:
        raise _DownloadError(reason)


def _check_whole(path: Path) -> None:
    """Catch what HTTP cannot: an error page sent as a success, or a cut with no stated length."""
    body = path.read_bytes()
    if body.lstrip().startswith(b"<"):
        raise _DownloadError("a web page came instead of data")
    if path.suffix == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                whole = bool(archive.namelist())  # The list is at the very end of the file.
        except zipfile.BadZipFile:
            whole = False
    else:
        whole = body.endswith((b"\n", b"\r"))
    if not whole:
        raise _PassingError("cut off")


def _check_content(fresh: Path, kept: Path, source: Source, users: list[Series]) -> None:
    """The file must serve the catalogue, and cover every date that the cached copy does."""
    try:
        dates = _dates(fresh, source, users)
    except InputError as error:
        reason = str(error).replace(str(fresh), fresh.name).rstrip(".")
        raise _DownloadError(f"not the data expected: {reason}") from None
    try:
        earlier = _dates(kept, source, users) if kept.exists() else dates
    except InputError:
        return  # A damaged copy is not worth keeping.
    if dates[0] > earlier[0] or dates[-1] < earlier[-1]:
        raise _DownloadError(
            f"it covers {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, less than the copy in the "
            "cache; delete that copy to accept it"
        )


def _dates(path: Path, source: Source, users: list[Series]) -> pd.Index:
    """The dates with a value, having checked that the file has every column that `users` need."""
    legs = [(leg, user.transform) for user in users for leg in user.legs if leg.source == source]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AllocatorWarning)  # They are for `build` to give.
        tables = {sheet: read_table(path, sheet) for sheet in {leg.sheet for leg, _ in legs}}
    columns = [pick(tables[leg.sheet], leg, transform, path.name) for leg, transform in legs]
    dates = pd.concat(columns, axis=1, sort=True).dropna(how="all").index
    if dates.empty:
        raise InputError("it has no values")
    return dates
