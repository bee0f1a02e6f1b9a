"""Redis as sites run it: with snapshots alone, or replicated behind one name or under Sentinel."""

import socket
from contextlib import ExitStack, suppress
from threading import Thread

from redis import Redis, RedisError

from rebatch.adapters.embedded import HOST, free_port, redis_program, running
from tests.processes import eventually

SERVICE = "Plant-State"


class RedisServer(ExitStack):
    """Its settings are the defaults, so that after a crash it loads its last snapshot."""

    def __init__(self, folder, *options):
        super().__init__()
        self.port, self._options = free_port(), options
        self.url = f"redis://{HOST}:{self.port}/0"
        self.client = Redis(HOST, self.port, socket_timeout=5)
        self.folder = folder / f"redis-{self.port}"
        self.folder.mkdir()
        self.callback(self.client.close)
        self.process = None

    def __enter__(self):
        return self.start()

    def start(self, *more):
        place = "--bind", HOST, "--port", self.port, "--dir", self.folder, "--repl-diskless-sync-delay", 0
        self.process = self.enter_context(
            running([redis_program(), *map(str, (*self._options, *place, *more))], self.port)
        )
        eventually(self._loaded)
        return self

    def crash(self):
        self.process.kill()
        self.process.wait()

    def follow(self, port):
        self.client.replicaof(HOST, port)
        eventually(lambda: self.client.info("replication")["master_link_status"] == "up")

    def _loaded(self):
        with suppress(RedisError):
            return self.client.ping()


class Proxy:
    """One address for whichever server is its ``target``. Connections that are open stay where they are."""

    def __init__(self, target):
        self.target = target
        self._listener = socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]
        Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection((HOST, self.target))
                except OSError:
                    near.close()
                    continue
                for pair in ((near, far), (far, near)):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    Thread(target=self._pass_on, args=pair, daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        source.close()


class Pair(ExitStack):
    """A primary and its replica."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self.primary, self.replica = (self.enter_context(RedisServer(folder, "--save", "")) for _ in range(2))
        self.replica.follow(self.primary.port)

    def cut_off_replica(self):
        """What is written from now on is lost in a failover. The replica does not know that it is behind."""
        self.replica.client.config_set("masterauth", "wrong")
        self.primary.client.client_kill_filter(_type="replica")

    def restore_replica(self):
        if self.replica.process.poll() is not None:
            self.replica.start()
        self.replica.client.config_set("masterauth", "")
        self.replica.follow(self.primary.port)

    def restart_primary(self):
        self.primary.crash()
        self.primary.start()
        self.restore_replica()

    def _swap(self):
        self.primary, self.replica = self.replica, self.primary


class Managed(Pair):
    """Behind one name, as a hosted Redis or a Kubernetes Service has it."""

    def __init__(self, folder):
        super().__init__(folder)
        self._proxy = Proxy(self.primary.port)
        self.callback(self._proxy.close)
        self.settings = {"redis": f"redis://{HOST}:{self._proxy.port}/0"}

    def fail_over(self, old="crashes"):
        """The ``old`` primary crashes, is demoted, or lingers as a primary that the name no longer leads to."""
        if old == "crashes":
            self.primary.crash()
        self.replica.client.replicaof("no", "one")
        self._swap()
        self._proxy.target = self.primary.port
        if old == "is demoted":
            self.replica.client.replicaof(HOST, self.primary.port)


class Watched(Pair):
    """Under three sentinels, of which the first that the agent is told of is down."""

    def __init__(self, folder):
        super().__init__(folder)
        self._sentinels = [self.enter_context(self._sentinel(number)) for number in range(3)]
        addresses = [f"{HOST}:{port}" for port in (free_port(), *(it.port for it in self._sentinels))]
        self.settings = {"redis": f"redis://{SERVICE}/0", "redis_sentinels": ",".join(addresses)}
        self._until_agreed()

    def fail_over(self):
        self.primary.crash()
        eventually(lambda: self.replica.client.role()[0] == b"master", seconds=120)
        self._swap()

    def restore_replica(self):
        super().restore_replica()
        self._until_agreed()

    def _sentinel(self, number):
        file = self._folder / f"sentinel-{number}.conf"
        settings = ("down-after-milliseconds", 1500), ("failover-timeout", 3000)
        lines = [f"monitor {SERVICE} {HOST} {self.primary.port} 2", *(f"{it} {SERVICE} {n}" for it, n in settings)]
        file.write_text("".join(f"sentinel {line}\n" for line in lines))
        return RedisServer(self._folder, file, "--sentinel")

    def _until_agreed(self):
        def agrees(client):
            primary, replicas = client.sentinel_master(SERVICE), client.sentinel_slaves(SERVICE)
            sound = [it["port"] for it in replicas if it["flags"] == "slave" and it["master-link-status"] == "ok"]
            return (primary["port"], primary["num-other-sentinels"], sound) == (
                self.primary.port,
                2,
                [self.replica.port],
            )

        eventually(lambda: all(agrees(it.client) for it in self._sentinels))
