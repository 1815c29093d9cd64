"""A PostGIS server of the tests' own: in a temporary folder, on a free port of the loopback interface."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

_ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LC_ALL": "C.UTF-8"}


@dataclass(frozen=True)
class Server:
    programs: Path
    port: int

    @property
    def connection(self):
        return f"dbname='postgres' host=127.0.0.1 port={self.port} user='surveyor' sslmode=disable"

    def table(self, name, schema="public"):
        """As Processing takes it, for an input or an output."""
        return f'postgres://{self.connection} table="{schema}"."{name}" (geom)'

    def sql(self, text):
        """The rows of the result, each a list of texts."""
        command = [self.programs / "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", self.connection, "-c", text]
        return [row.split("|") for row in _call(command).splitlines()]

    @contextmanager
    def transaction(self, text):
        """Another client runs the statement, and keeps its transaction open."""
        command = [self.programs / "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", self.connection]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=_ENVIRONMENT, text=True, **pipes) as client:
            print(f"BEGIN; {text}; SELECT 'holding';", file=client.stdin, flush=True)
            assert client.stdout.readline() == "holding\n"
            yield


def _call(command, **options):
    done = subprocess.run(command, env=_ENVIRONMENT, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def postgis_server():
    versions = [path.parents[1].name for path in Path("/usr/share/postgresql").glob("*/extension/postgis.control")]
    if not versions:
        pytest.skip("PostGIS is not installed: run tools/setup.sh test")
    programs = Path("/usr/lib/postgresql") / max(versions, key=float) / "bin"
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # Not pytest's folder, which the postgres user may not enter.
    with tempfile.TemporaryDirectory(prefix="trigpoint-postgis-", dir="/tmp") as folder:
        options = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "postgres")
            options.update(user="postgres", group="postgres", extra_groups=[])
        _call([programs / "initdb", "-D", "data", "-U", "surveyor", "-A", "trust", "-E", "UTF8", "-N"], **options)
        control = [programs / "pg_ctl", "-D", "data", "-w"]
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        _call([*control, "-l", "log", "-o", settings, "start"], **options)
        try:
            server = Server(programs, port)
            server.sql("CREATE EXTENSION postgis")
            yield server
        finally:
            _call([*control, "-m", "immediate", "stop"], **options)
