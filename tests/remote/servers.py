"""The servers that the tests start for themselves, on the loopback address alone."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

from store.support import wait_until

HOST = "127.0.0.1"
KEY, SECRET = "test-key", "S3CRET-of-the-bucket"
WEED = shutil.which(
    "weed", path=os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
)


class Site(ThreadingHTTPServer):
    """Python's static server. `faults` maps a path's end to a function that answers instead."""

    def __init__(self, root):
        super().__init__((HOST, 0), partial(_Handler, directory=root))
        self.root, self.url = root, f"http://{HOST}:{self.server_port}"
        self.faults, self.requests = {}, []
        self.released = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()

    def asked(self, ending):
        return sum(urlsplit(request.path).path.endswith(ending) for request in self.requests)

    def stop(self):
        self.released.set()
        self.shutdown()
        self.server_close()


class _Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self)
        path = unquote(urlsplit(self.path).path)
        faults = (fault for end, fault in self.server.faults.copy().items() if path.endswith(end))
        with suppress(ConnectionError):
            next(faults, send_file)(self)

    def log_message(self, *_):
        pass

    def content(self):
        return Path(self.translate_path(self.path)).read_bytes()

    def answer(self, body=b"", status=200, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)


send_file = SimpleHTTPRequestHandler.do_GET


def status(code):
    """Its page quotes the request, as many do."""
    return lambda request: request.answer(f"{request.path} {request.headers}".encode(), code)


def held_back(request):
    request.server.released.wait(120)
    send_file(request)


@contextmanager
def s3_server(folder):
    """SeaweedFS, with a bucket named `tables`. Yields its URL and its process."""
    with ExitStack() as taken:
        sockets = [taken.enter_context(socket.create_server((HOST, 0))) for _ in range(8)]
        ports = iter([each.getsockname()[1] for each in sockets])
    parts = {part: (next(ports), next(ports)) for part in ("master", "volume", "filer", "s3")}
    credentials = [{"accessKey": KEY, "secretKey": SECRET}]
    user = {
        "name": "tests",
        "credentials": credentials,
        "actions": ["Admin", "Read", "Write", "List"],
    }
    (folder / "keys.json").write_text(json.dumps({"identities": [user]}))
    # Without -ip it listens on another address, and without -master.telemetry it reports home.
    command = [WEED, "server", f"-dir={folder}", f"-ip={HOST}", "-master.telemetry=false"]
    command += ["-s3", "-s3.config=keys.json", "-s3.port.iceberg=0", "-s3.port.lance=0"]
    command += ["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"]
    command += ["-master.volumeSizeLimitMB=64", "-volume.max=32", "-volume.minFreeSpace=0"]
    for part, (port, grpc) in parts.items():
        command += [f"-{part}.port={port}", f"-{part}.port.grpc={grpc}"]
    settings = {"cwd": folder, "env": {"HOME": str(folder)}}  # so no proxy, and no one's settings
    with open(folder / "log", "wb") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, **settings)
    try:
        wait_until(lambda: process.poll() is not None or _listens(parts["s3"][0]))
        assert process.poll() is None, (folder / "log").read_text()
        assert listening(process.pid) == {HOST}
        shell = [WEED, "shell", "-master={}:{}.{}".format(HOST, *parts["master"])]
        create = b"s3.bucket.create -name tables\n"
        subprocess.run(
            shell, input=create, check=True, capture_output=True, timeout=120, **settings
        )
        yield f"http://{HOST}:{parts['s3'][0]}"
    finally:
        process.kill()
        process.wait()
        for _, grpc in parts.values():  # it has no option to put these elsewhere
            for path in Path("/tmp").glob(f"seaweedfs-*-{grpc}.sock"):
                path.unlink(missing_ok=True)


def listening(process):
    """The addresses of a process's listening TCP sockets, as Linux shows them."""
    links = []
    for path in Path(f"/proc/{process}/fd").iterdir():
        with suppress(FileNotFoundError):
            links.append(os.readlink(path))
    own = set(re.findall(r"socket:\[(\d+)]", " ".join(links)))
    tables = Path(f"/proc/{process}/net").glob("tcp*")
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    found = {row[1].partition(":")[0] for row in rows if row[3] == "0A" and row[9] in own}
    return {HOST if address == "0100007F" else address for address in found}


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
