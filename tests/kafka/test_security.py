"""TLS, mutual TLS and SASL against a real broker that enforces the documented ACLs."""

import json
import threading
import time
from base64 import b64encode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)
from cryptography.hazmat.primitives import serialization

from deploy.kafka.broker import cluster, free_ports, missing_tools
from tests.support.events import lines, opening, swap
from tests.support.instance import ROOT, Instance, get, on, tiie
from tests.support.needs import unavailable
from tests.support.peer import Peer

SECRET = "s3cret-Zx81"
PREFIX = "secured"


def documented_acls():
    """The rows of the table under "The service needs"."""
    table = (
        (ROOT / "docs" / "operations.md").read_text().split("The service needs")[1].split("\n\n")[1]
    )
    for row in table.splitlines()[2:]:
        kind, names, operations = (
            cell.strip().replace("`", "") for cell in row.strip("|").split("|")
        )
        for name in names.split(", "):
            pattern = (
                ResourcePatternType.PREFIXED if name.endswith("*") else ResourcePatternType.LITERAL
            )
            for operation in operations.split(", "):
                yield (
                    ResourceType[kind.upper().replace(" ", "_")],
                    name.rstrip("*").replace("tiie", PREFIX),
                    pattern,
                    AclOperation[operation.upper().replace("CONFIGS", "_CONFIGS")],
                )


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    if problem := missing_tools():
        unavailable(problem)
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    server, client = (
        authority.issue_cert("127.0.0.1"),
        authority.issue_cert("tiie", common_name="tiie"),
    )
    pkcs8 = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8)
    server_key, client_key = (
        serialization.load_pem_private_key(each.private_key_pem.bytes(), None)
        for each in (server, client)
    )
    files = {
        "ca": authority.cert_pem.bytes(),
        "stranger": trustme.CA().cert_pem.bytes(),
        "server": server_key.private_bytes(*pkcs8, serialization.NoEncryption())
        + server.cert_chain_pems[0].bytes(),
        "client": client.cert_chain_pems[0].bytes(),
        "key": client_key.private_bytes(
            *pkcs8, serialization.BestAvailableEncryption(SECRET.encode())
        ),
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    listeners = dict(
        zip(
            ("TLS", "MUTUAL", "SASL", "CLEAR"),
            zip(("SSL", "SSL", "SASL_SSL", "SASL_PLAINTEXT"), free_ports(4), strict=True),
            strict=True,
        )
    )
    modules = "org.apache.kafka.common.security"
    config = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "ssl.principal.mapping.rules": "RULE:^.*CN=([a-z]*).*$/$1/,DEFAULT",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "server",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
    }
    for name in ("sasl", "clear"):
        config[f"listener.name.{name}.plain.sasl.jaas.config"] = (
            f"{modules}.plain.PlainLoginModule required "
            f'user_tiie="{SECRET}" user_reader="{SECRET}" user_old="{SECRET}";'
        )
        config[f"listener.name.{name}.oauthbearer.sasl.jaas.config"] = (
            f"{modules}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        )
        for size in (256, 512):
            config[f"listener.name.{name}.scram-sha-{size}.sasl.jaas.config"] = (
                f"{modules}.scram.ScramLoginModule required;"
            )
    users = [f"--add-scram=SCRAM-SHA-{size}=[name=tiie,password={SECRET}]" for size in (256, 512)]
    with cluster(listeners=listeners, config=config, format_options=users, brief=True) as (broker,):
        peer = Peer(broker.address, PREFIX)
        assert tiie("topics", "--partitions", 1, **on(peer)).returncode == 0
        grants = [
            AclBinding(*resource, "User:tiie", "*", operation, AclPermissionType.ALLOW)
            for *resource, operation in documented_acls()
        ]
        grants.append(
            AclBinding(
                ResourceType.TOPIC,
                PREFIX,
                ResourcePatternType.PREFIXED,
                "User:reader",
                "*",
                AclOperation.READ,
                AclPermissionType.ALLOW,
            )
        )
        # As release 1 had them.
        grants += [
            AclBinding(kind, name, pattern, "User:old", "*", operation, AclPermissionType.ALLOW)
            for kind, name, pattern, operation in documented_acls()
            if operation != AclOperation.DESCRIBE_CONFIGS and "margin-parts" not in name
        ]
        for granted in peer.admin.create_acls(grants).values():
            granted.result()
        assert tiie("publish", "-", stdin=lines(opening()), **on(peer)).returncode == 0

        def through(listener, **changes):
            protocol, port = listeners[listener]
            settings = {
                "bootstrap_servers": f"127.0.0.1:{port}",
                "security_protocol": protocol,
                "prefix": PREFIX,
                "ssl_cafile": "ca",
                "sasl_username": "tiie",
                "sasl_password": SECRET,
                "log_level": "DEBUG",
                "request_timeout": 3,
            }
            if listener == "MUTUAL":
                settings |= {"ssl_certfile": "client", "ssl_keyfile": "key", "ssl_password": SECRET}
            return {
                name: folder / value if name.endswith("file") else value
                for name, value in (settings | changes).items()
                if value
            }

        yield peer, through


@pytest.mark.parametrize(
    ("listener", "mechanism"),
    [
        ("TLS", None),
        ("MUTUAL", None),
        ("SASL", "PLAIN"),
        ("SASL", "SCRAM-SHA-512"),
        ("CLEAR", "SCRAM-SHA-256"),
    ],
)
def test_the_service_works_and_keeps_its_secrets(secured, listener, mechanism):
    peer, through = secured
    with Instance(
        **through(listener, sasl_mechanism=mechanism, request_timeout=15)
    ).ready() as service:
        peer.send(swap(book=f"{listener}{mechanism}"))
        peer.produce("quotes", b"to be rejected")
        peer.flush()
        peer.caught_up()
        shown = get(f"{service.url}/metrics")[1] + get(f"{service.url}/api/state")[1]
        assert service.terminate() == 0
        assert not service.logged("recovering")
        assert "tiie_topics_unchecked 0.0" in shown
        assert SECRET not in service.output + shown
    assert peer.events("pnl", "book_pnl")[-1]["book"] == f"{listener}{mechanism}"


@pytest.mark.parametrize(
    ("listener", "changes", "message"),
    [
        ("TLS", {"ssl_cafile": "stranger"}, "certificate verify failed"),
        ("MUTUAL", {"ssl_certfile": None}, "connecting to"),
        ("MUTUAL", {"ssl_password": f"{SECRET}!"}, "cannot load ssl_certfile"),
        ("SASL", {"sasl_password": f"{SECRET}!"}, "uthentication"),
        (
            "SASL",
            {"sasl_password": f"{SECRET}!", "sasl_mechanism": "SCRAM-SHA-256"},
            "uthentication",
        ),
        ("SASL", {"sasl_username": "reader"}, "ACLs"),
    ],
)
def test_wrong_credentials_stop_it_without_showing_them(secured, listener, changes, message):
    with Instance(**secured[1](listener, **changes)) as service:
        assert service.process.wait(60) == 2
        assert message in service.output
        assert SECRET not in service.output


def test_release_1s_acls_are_enough_and_it_says_what_it_cannot_check(secured):
    peer, through = secured
    with Instance(**through("SASL", sasl_username="old", request_timeout=15)).ready() as service:
        peer.send(swap(book="old"))
        peer.caught_up()
        assert service.metric("tiie_topics_unchecked") == 1
    assert service.logged("topic settings were not checked")


def unsigned_token(seconds):
    """The kind that a broker with no identity provider takes."""
    parts = {"alg": "none"}, {"sub": "tiie", "iat": time.time() - 99, "exp": time.time() + seconds}
    return b"".join(
        urlsafe_b64encode(json.dumps(p).encode()).rstrip(b"=") + b"." for p in parts
    ).decode()


class IdentityProvider(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"]))
        known = (
            self.headers["Authorization"]
            == f"Basic {b64encode(f'tiie:{SECRET}'.encode()).decode()}"
        )
        self.send_response(200 if known and b"client_credentials" in form else 401)
        self.end_headers()
        self.wfile.write(
            json.dumps({"access_token": unsigned_token(600), "expires_in": 600}).encode()
        )


@pytest.mark.parametrize("source", ["url", "file", "command"])
def test_oauthbearer(secured, tmp_path, source):
    (peer, through), file = secured, tmp_path / "token"
    file.write_text(token := unsigned_token(600) + "\n")
    with HTTPServer(("127.0.0.1", 0), IdentityProvider) as provider:
        threading.Thread(target=provider.serve_forever, daemon=True).start()
        places = {
            "url": f"http://127.0.0.1:{provider.server_port}",
            "file": file,
            "command": f"cat {file}",
        }
        settings = through("SASL", sasl_mechanism="OAUTHBEARER") | {
            f"oauth_token_{source}": places[source]
        }
        with Instance(**settings | {"request_timeout": 15}).ready() as service:
            peer.send(swap(book=source))
            peer.caught_up()
        file.write_text(unsigned_token(-50))
        refused = tiie("tail", "quotes", **settings | {"sasl_password": "wrong"})
        provider.shutdown()
    assert peer.events("pnl", "book_pnl")[-1]["book"] == source
    assert (refused.returncode, b"Traceback" in refused.stderr) == (2, False)
    assert token[:40] not in service.output
