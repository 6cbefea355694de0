"""Made-up files in the providers' formats, and a server on loopback that hands them out."""

import io
import threading
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd

FRED = "/graph/fredgraph.csv?id="
FRENCH = "/pages/faculty/ken.french/ftp/"


def fred_file(code, first="2019-01-01", last="2020-12-31"):
    """Weekdays from `first` to `last`, with Christmas blank."""
    days = pd.bdate_range(first, last, name="observation_date")
    walk = np.random.default_rng(list(code.encode())).normal(0, 0.01, len(days)).cumsum()
    levels = pd.Series(5 * np.exp(walk), days, name=code).mask(days.strftime("%m%d") == "1225")
    return levels.to_csv(float_format="%.4f", lineterminator="\n").encode()


def french_file(code, columns):
    """A zip with a preamble, a value-weighted table, and two more tables that must not be used."""
    daily = code.lower().endswith("daily")
    dates = pd.date_range("2019-01-01", "2020-12-31", freq="B" if daily else "ME")
    labels = dates.strftime("%Y%m%d" if daily else "%Y%m")
    returns = np.random.default_rng(list(code.encode())).normal(0, 2, (len(dates), len(columns)))

    def table(title, rows, values):
        frame = pd.DataFrame(values, rows, columns)
        return f"  {title}\r\n" + frame.to_csv(float_format="%7.2f", lineterminator="\r\n") + "\r\n"

    step = "Daily" if daily else "Monthly"
    text = (
        "A made-up file.\r\n\r\nMissing data are indicated by -99.99 or -999.\r\n\r\n\r\n"
        + table(f"Average Value Weighted Returns -- {step}", labels, returns)
        + table(f"Average Equal Weighted Returns -- {step}", labels, returns + 50)
        + table("Average Value Weighted Returns -- Annual", ["2019", "2020"], returns[:2] + 50)
    )
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{code}.csv", text)
    return packed.getvalue()


def write_catalogue(folder, series, *, shared='family = "own"', name="own.toml"):
    path = folder / name
    path.write_text(f"format_version = 1\n[[group]]\n{shared}\n[group.series]\n{series}\n")
    return path


def reply(body=b"", *, status=200, length=True, headers=()):
    """An answer. `length` is the one to state: the true one, another, or None."""

    def answer(request):
        request.send_response(status)
        if length is not None:
            request.send_header("Content-Length", str(len(body) if length is True else length))
        for header in headers:
            request.send_header(*header)
        request.end_headers()
        request.wfile.write(body)

    return answer


class Site(ThreadingHTTPServer):
    """Gives each path its `answers` in turn, repeating the last; any other path is not found."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.answers = {}
        self.asked = []
        self.closing = threading.Event()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        answers = self.server.answers.get(self.path, [reply(status=404)])
        with suppress(ConnectionError):  # The client may rightly have given up.
            (answers.pop(0) if len(answers) > 1 else answers[0])(self)

    def log_message(self, *_):
        pass


@contextmanager
def serving(tls=None):
    with Site(tls) as site:
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield site
        finally:
            site.closing.set()
            site.shutdown()
