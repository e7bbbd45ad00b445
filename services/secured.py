"""Kafka and Redis behind TLS and passwords, with the ACLs of ``deploy/kafka-acls.sh``."""

import os
import secrets
import shlex
import subprocess
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import Final, Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from .kafka import KafkaServer
from .process import DEPLOY, HOST, Unavailable, free_port
from .redis import RedisServer

USERS: Final = ("worker", "operator", "gateway", "stranger")
_LOGIN: Final = "org.apache.kafka.common.security.{}LoginModule required {};"


class Authority:
    """A throwaway certificate authority. ``ca_file`` is its own certificate."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.ca_file = str(folder / "ca.pem")
        usage = x509.KeyUsage(
            digital_signature=False,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=True,
            crl_sign=True,
            encipher_only=False,
            decipher_only=False,
        )
        Path(self.ca_file).write_bytes(self._sign("authority", self._key, usage, ca=True))

    def issue(self, name: str, key_password: str = "") -> str:
        """A file with a key and its certificate, which is good for 127.0.0.1."""
        key = ec.generate_private_key(ec.SECP256R1())
        lock: serialization.KeySerializationEncryption = serialization.NoEncryption()
        if key_password:
            lock = serialization.BestAvailableEncryption(key_password.encode())
        private = key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock
        )
        hosts = x509.SubjectAlternativeName([x509.IPAddress(ip_address(HOST))])
        path = self._folder / f"{name}.pem"
        path.write_bytes(private + self._sign(name, key, hosts, ca=False))
        return str(path)

    def _sign(
        self, name: str, key: ec.EllipticCurvePrivateKey, extra: x509.ExtensionType, *, ca: bool
    ) -> bytes:
        now, signer = datetime.now(UTC), self._key.public_key()
        return (
            x509.CertificateBuilder()
            .subject_name(x509.Name.from_rfc4514_string(f"CN={name}"))
            .issuer_name(x509.Name.from_rfc4514_string("CN=authority"))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(hours=1))
            .not_valid_after(now + timedelta(days=1))
            .add_extension(x509.BasicConstraints(ca, None), critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer), False)
            .add_extension(extra, critical=ca)
            .sign(self._key, hashes.SHA256())
            .public_bytes(serialization.Encoding.PEM)
        )


class SecuredKafka(KafkaServer):
    """``address`` takes SASL over TLS, and ``mutual_address`` takes clients' certificates."""

    def __init__(self, authority: Authority) -> None:
        super().__init__()
        self.passwords = {user: secrets.token_hex(12) for user in USERS}
        self.mutual_address, self._admin = f"{HOST}:{free_port()}", f"{HOST}:{free_port()}"
        accounts = " ".join(f'user_{user}="{word}"' for user, word in self.passwords.items())
        listeners = f",MUTUAL://{self.mutual_address},ADMIN://{self._admin}"
        clients = "listener.name.clients"
        self.properties |= {
            "listeners": self.properties["listeners"] + listeners,
            "listener.security.protocol.map": (
                "CLIENTS:SASL_SSL,MUTUAL:SSL,ADMIN:PLAINTEXT,CONTROLLER:PLAINTEXT"
            ),
            "inter.broker.listener.name": "ADMIN",
            "super.users": "User:ANONYMOUS",  # Whoever comes through ADMIN or CONTROLLER.
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": authority.issue("kafka"),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": authority.ca_file,
            "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            f"{clients}.plain.sasl.jaas.config": _LOGIN.format("plain.Plain", accounts),
            f"{clients}.scram-sha-256.sasl.jaas.config": _LOGIN.format("scram.Scram", ""),
            f"{clients}.scram-sha-512.sasl.jaas.config": _LOGIN.format("scram.Scram", ""),
        }
        self.format_options += [
            f"--add-scram=SCRAM-SHA-{bits}=[name={user},password={password}]"
            for user, password in self.passwords.items()
            for bits in (256, 512)
        ]

    def grant_acls(self) -> None:
        tool = self.folder / "kafka-acls.sh"
        command = shlex.join([*self.java, "org.apache.kafka.tools.AclCommand"])
        tool.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        tool.chmod(0o700)
        subprocess.run(
            [DEPLOY / "kafka-acls.sh", "--bootstrap-server", self._admin],
            env={"PATH": os.environ["PATH"], "KAFKA_ACLS": str(tool)},
            check=True,
        )


class SecuredRedis(RedisServer):
    """Takes TLS with a client's certificate, and the users of ``deploy/redis-users.conf``."""

    def __init__(self, authority: Authority) -> None:
        super().__init__()
        self.url = f"rediss://{self.address}/0"
        self.password = secrets.token_hex(12)
        identity = authority.issue("redis")
        self.options = [
            *("--port", "0", "--tls-port", str(self.port), "--tls-ca-cert-file", authority.ca_file),
            *("--tls-cert-file", identity, "--tls-key-file", identity),
            *("--include", str(self.folder / "users.conf")),
        ]
        users = (DEPLOY / "redis-users.conf").read_text()
        (self.folder / "users.conf").write_text(users.replace("PASSWORD", self.password))

    def start(self) -> Self:
        try:
            return super().start()
        except RuntimeError as error:
            # Before version 7.2, a server without TLS quotes the option that it does not know.
            if any(sign in self.output() for sign in ("finding TLS support", ">>> 'tls-port")):
                raise Unavailable(
                    f"{self._program} was built without TLS. Install redis-server."
                ) from error
            raise
