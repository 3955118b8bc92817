"""Nothing that is written or printed holds a password, and the server still gets it."""

import base64
import os
import pickle
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from omegaconf import OmegaConf

from mobility.cli.config import build_pipeline, compose
from mobility.cli.hydra.building import plain
from mobility.tracking.store import TrackingError, plain_errors
from tests.cli.commands import TINY, contents

SECRET = "hunter2"
ADDRESSES = [
    f"http://me:{SECRET}@127.0.0.1:9",
    f"http://:{SECRET}@127.0.0.1:9",
    f"http://me@work.org:{SECRET}@127.0.0.1:9/x",
    f"http://me:a,{SECRET}@{SECRET}/'(@127.0.0.1:9",
    f"postgresql://127.0.0.1:9/db?user=me&password={SECRET}",
]


def assert_no_secret(folder, *printed, but=()):
    assert not [done for done in printed if SECRET in done.stdout + done.stderr]
    leaks = [path.name for path, held in contents(folder).items() if SECRET.encode() in held + bytes(path)]
    assert leaks == list(but)


@pytest.fixture
def server():
    """Refuses every request, and keeps the logins that it was sent."""
    logins = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            logins.append(base64.b64decode(self.headers.get("Authorization", "Basic ")[6:]).decode())
            self.send_error(403)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
        yield f"127.0.0.1:{httpd.server_port}", logins
        httpd.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("address", ADDRESSES)
def test_hydra_never_has_the_password_and_the_pipeline_does(command, monkeypatch, tmp_path, address):
    config = compose([f"tracking.uri={address}"])
    assert SECRET not in str(config)
    assert plain(config)["tracking"]["uri"] == address
    monkeypatch.setenv("STORE", address)
    assert_no_secret(
        tmp_path,
        command("tracking.uri=${oc.env:STORE}", "--cfg", "job", "--resolve"),
        command("log", "run", f"tracking.uri={address}", ok=False),
    )


def test_an_error_that_quotes_part_of_an_address():
    with pytest.raises(TrackingError) as caught, plain_errors(ADDRESSES[0], "log to"):
        raise ValueError(f"Failed to parse: me:{SECRET}@127.0.0.1")
    assert SECRET not in str(caught.value)


@pytest.mark.slow
def test_a_sweep_with_a_password_in_the_users_own_file(command, server, tmp_path):
    host, logins = server
    (tmp_path / "mine/experiment").mkdir(parents=True)
    text = f"# @package _global_\ntracking:\n  uri: http://me:{SECRET}@{host}\n"
    (tmp_path / "mine/experiment/own.yaml").write_text(text)
    done = command("-m", "--config-dir", "mine", "+experiment=own", *TINY, "hydra.output_subdir=.hydra")
    assert set(logins) == {f"me:{SECRET}"}
    assert_no_secret(tmp_path, done, but=["own.yaml"])


@pytest.mark.slow
def test_swept_addresses_reach_neither_the_summary_nor_mlflow(command, store, tmp_path):
    names = f"name={ADDRESSES[1]},{ADDRESSES[2]},'{ADDRESSES[4]}'"
    done = command("-m", *TINY, names, f"+sampler.url={ADDRESSES[0]}", "hydra.sweep.dir=failed", ok=False)
    assert "3 of 3 jobs failed" in done.stderr
    assert_no_secret(tmp_path, done, command("-m", *TINY, names), command(*TINY, f"name={ADDRESSES[3]}"))


def test_a_composed_config_keeps_its_password_through_copies_but_not_in_a_pickle():
    uri = "postgresql://me:s3cret@127.0.0.1/runs"
    config = compose([f"tracking.uri={uri}"])
    compose(["tracking.uri=postgresql://you:other@127.0.0.1/runs"])
    assert b"s3cret" not in pickle.dumps(config)
    assert build_pipeline(OmegaConf.create(OmegaConf.to_container(config))).tracking.uri == uri
    assert "s3cret" not in str(os.environ)
