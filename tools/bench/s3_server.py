"""An S3 server (SeaweedFS) on the loopback address, for the benchmark and the tests."""

import json
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

BUCKET, PUBLIC_BUCKET = "indexes", "public"
KEY, SECRET = "dummy-key", "dummy-secret"
START_SECONDS = 120


def environment(port: int) -> dict[str, str]:
    """With these, no client turns to a real service, to the user's own keys or to a cloud's metadata address."""
    endpoint = f"http://127.0.0.1:{port}"
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ENDPOINT_URL_S3": endpoint,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_SESSION_TOKEN": "",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": "/dev/null",
        "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


def client(port: int) -> Any:
    config = import_module("botocore.config").Config(signature_version="s3v4", proxies={}, retries={"max_attempts": 0})
    keys = {"aws_access_key_id": KEY, "aws_secret_access_key": SECRET}
    return import_module("boto3").client("s3", "us-east-1", endpoint_url=f"http://127.0.0.1:{port}", config=config, **keys)


def upload(port: int, path: Path, key: str) -> None:
    """In one piece: SeaweedFS compresses the parts of a larger upload, and then inflates a whole part for each range."""
    with path.open("rb") as file:
        client(port).put_object(Bucket=BUCKET, Key=key, Body=file)


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@contextmanager
def running(folder: Path) -> Iterator[int]:
    """Gives the port of a server with two empty buckets, of which anyone may read one."""
    admin = {"name": "owner", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    anyone = {"name": "anonymous", "actions": [f"Read:{PUBLIC_BUCKET}"]}
    (folder / "keys.json").write_text(json.dumps({"identities": [admin, anyone]}))
    names = [f"-{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    ports = free_ports(len(names))
    flags = ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-s3", "-s3.port.iceberg=0"]
    flags += ["-dir=.", "-s3.config=keys.json", "-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock", "-volume.max=32"]
    flags += [f"{name}={port}" for name, port in zip(names, ports, strict=True)]
    with (folder / "log").open("w") as log:
        server = subprocess.Popen(["weed", "server", *flags], cwd=folder, stdout=log, stderr=log)
    try:
        wait_for_buckets(client(ports[0]))
        yield ports[0]
    finally:
        server.kill()
        server.wait()


def wait_for_buckets(s3: Any) -> None:
    errors, deadline = import_module("botocore.exceptions"), time.monotonic() + START_SECONDS
    for bucket in (BUCKET, PUBLIC_BUCKET):
        while True:
            try:
                if bucket not in (it["Name"] for it in s3.list_buckets()["Buckets"]):
                    s3.create_bucket(Bucket=bucket)
                # A bucket's first write sets up its storage, and fails if others run beside it.
                s3.put_object(Bucket=bucket, Key="first", Body=bytes(4096))
                s3.delete_object(Bucket=bucket, Key="first")
                break
            except (errors.BotoCoreError, errors.ClientError):
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
