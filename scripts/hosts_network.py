"""Hosts in network namespaces, on a lossy switch that can be cut in two.

The switch is in a namespace too, so nothing touches this computer's own network.
"""

import os
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

BRIDGES = ("main", "island")
LOSS_RULES = """
table ip lossy {
  chain input {
    type filter hook input priority 0
    iifname eth0 numgen random mod 1000 < PER_MILLE drop
  }
}
"""  # nftables, since many kernels are built without netem.


class Switch:
    def __init__(self, hosts: Sequence[str]) -> None:
        self._ports = {host: f"port{i}" for i, host in enumerate(hosts)}

    def on(self, host: str) -> list[str]:
        """What to put before a command to run it on `host`."""
        return ["ip", "netns", "exec", _namespace(host)]

    def plug(self, host: str, address: str, loss: float) -> None:
        """`loss` is the share of the packets to `host` that never arrive."""
        port = self._ports[host]
        _ip("switch", f"link add {port} type veth peer name eth0 netns {_namespace(host)}")
        _ip("switch", f"link set {port} master main up")
        _ip(host, f"address add {address} dev eth0")
        _ip(host, "link set eth0 up")
        _ip(host, "link set lo up")
        _ip(host, "route add 224.0.0.0/4 dev eth0")
        rules = LOSS_RULES.replace("PER_MILLE", str(round(1000 * loss)))
        subprocess.run([*self.on(host), "nft", "-f", "-"], input=rules, text=True, check=True)

    def cut_off(self, island: Iterable[str]) -> None:
        """From now on these hosts reach only each other. With none, the network is whole."""
        apart = set(island)
        for host, port in self._ports.items():
            _ip("switch", f"link set {port} master {BRIDGES[host in apart]}")


@contextmanager
def network(hosts: Sequence[str], loss: float) -> Iterator[Switch]:
    with ExitStack() as cleanup:
        for namespace in map(_namespace, ["switch", *hosts]):
            _run(f"ip netns add {namespace}")
            cleanup.callback(_run, f"ip netns delete {namespace}")
        for bridge in BRIDGES:
            _ip("switch", f"link add {bridge} up type bridge mcast_snooping 0")
        switch = Switch(hosts)
        for i, host in enumerate(hosts, start=1):
            switch.plug(host, f"10.77.0.{i}/24", loss)
        yield switch


def _namespace(host: str) -> str:
    return f"rfl{os.getpid()}-{host}"


def _ip(host: str, command: str) -> None:
    _run(f"ip -n {_namespace(host)} {command}")


def _run(command: str) -> None:
    subprocess.run(command.split(), check=True)
