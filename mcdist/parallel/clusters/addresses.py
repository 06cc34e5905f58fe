"""Where the scheduler listens, and the address that jobs are given.

A host is always named. Without one, Dask would look for a route to the internet.
"""

import ipaddress
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import dask
import psutil
from distributed.utils import get_ip_interface

from mcdist.parallel.clusters.processes import LOOPBACK
from mcdist.parallel.clusters.sites import Site


class Listening(NamedTuple):
    options: dict[str, Any]  # for `scheduler_with`
    contact: str | None  # for the jobs, if it is not the scheduler's own address


def listening(site: Site) -> Listening:
    options = {
        key.replace("-", "_"): value for key, value in site.settings["scheduler-options"].items()
    }
    host, port = options.pop("host", None), options.pop("port", None)
    interface = options.pop("interface", None) or site.settings["interface"]
    if interface and not host:
        host = get_ip_interface(interface)
    contact = options.pop("contact_address", None) or dask.config.get(
        "distributed.scheduler.contact-address", None
    )
    if contact:
        own_port = port or (host and urlsplit(f"//{str(host).split('://')[-1]}").port)
        contact, contact_port = _contact(str(contact), own_port)
        port = own_port or contact_port
        if not host:  # a tunnel or a router may deliver to any of them
            options["host"] = [LOOPBACK, *own_addresses().values()]
            host = LOOPBACK
    chosen = {"host": host or _default_host(), "scheduler_port": port or 0, "protocol": "tls://"}
    if "dashboard_address" in options:
        chosen["dashboard_address"] = options.pop("dashboard_address")
    return Listening(chosen | {"scheduler_kwargs": options}, contact or None)


def _contact(address: str, own_port: int | None) -> tuple[str, int]:
    """The address under TLS, whatever protocol it names, and its port."""
    place = address.split("://")[-1]
    with suppress(ValueError):
        if port := urlsplit(f"//{place}").port:
            return f"tls://{place}", port
        if own_port:
            return f"tls://{place}:{own_port}", own_port
    raise ValueError(f"contact_address must be a host and a port, as login1:8786, not {address!r}.")


def own_addresses() -> dict[str, str]:
    """The IPv4 address of each interface that is up, apart from loopback."""
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    return {
        name: entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in reversed(entries)  # so that an interface's first address counts
        if entry.family == socket.AF_INET and name.split(":")[0] in up and _shared(entry.address)
    }


def _shared(address: str) -> bool:
    parsed = ipaddress.ip_address(address)
    return not (parsed.is_loopback or parsed.is_link_local)


def _default_host() -> str:
    """This machine's name, unless that resolves to loopback, as on Debian, or to nothing."""
    name = socket.gethostname()
    with suppress(OSError):
        if _shared(str(socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)[0][4][0])):
            return name
    own = own_addresses()
    return own.get(_default_interface()) or next(iter(own.values()), LOOPBACK)


def _default_interface() -> str:
    """That of the default route, where Linux lists one."""
    with suppress(OSError):
        for line in Path("/proc/net/route").read_text().splitlines():
            interface, destination, *_ = line.split()
            if destination == "00000000":
                return interface
    return ""


def advice(address: str) -> str:
    """What to try if jobs do not reach the scheduler."""
    own = ", ".join(f"{name} ({number})" for name, number in own_addresses().items())
    local = (urlsplit(address).hostname or "").startswith(("127.", "localhost"))
    return (
        f"Jobs connect to {address}"
        + (", a loopback address that only this machine reaches. " if local else ". ")
        + "If the nodes need another, set interface or contact_address under scheduler-options. "
        + (f"This machine has {own}." if own else "This machine has no other network.")
    )
