"""Tells each process of a distributed run when another has died.

The first process keeps an idle connection to each of the others. The system closes it when either
ends, and keeps it open however slow or busy they are, which no heartbeat could promise.
"""

import contextlib
import os
import selectors
import socket
import threading
from collections.abc import Callable
from typing import NoReturn

import jax
import numpy as np

from dtc_jax.jax_tools.distributed import coordinator_host

_TOKEN = 16  # bytes by which the first process knows the others from strangers
_PATIENCE = 5.0  # seconds for a step that takes one trip over the network
# A host that has lost its power closes nothing. Its system is asked, and given up after 20 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 5}


class Lifeline:
    """Ends this process, with `advice`, if another dies before `close`.

    Every process makes one at the same point. `gather` stacks an array of bytes from each of them.
    A process that a firewall keeps from connecting is left to JAX's own, slower, detection.
    """

    def __init__(self, gather: Callable[[np.ndarray], np.ndarray], advice: str) -> None:
        self.advice, self.peers = advice, dict[socket.socket, int]()
        self.closing, self.halting = threading.Event(), threading.Lock()
        if jax.process_index():
            self._call(gather)
        else:
            self._answer(gather)
        self.watcher = threading.Thread(target=self._watch, daemon=True)
        if self.peers:
            self.watcher.start()

    def _answer(self, gather: Callable[[np.ndarray], np.ndarray]) -> None:
        token, server, port = os.urandom(_TOKEN), None, 0
        with contextlib.suppress(OSError):
            server = _listen(coordinator_host())
            port = server.getsockname()[1]
        with server or contextlib.nullcontext():
            gather(np.frombuffer(token + port.to_bytes(2), np.uint8))
            callers = int(gather(np.zeros(1, np.uint8)).sum())
            with contextlib.suppress(TimeoutError):
                while server and len(self.peers) < callers:
                    peer = server.accept()[0]
                    if (rank := _greeting(peer, token)) is None:
                        peer.close()
                    else:
                        self._keep(peer, rank)

    def _call(self, gather: Callable[[np.ndarray], np.ndarray]) -> None:
        invitation = gather(np.zeros(_TOKEN + 2, np.uint8))[0].tobytes()
        token, port = invitation[:_TOKEN], int.from_bytes(invitation[_TOKEN:])
        with contextlib.suppress(OSError):
            if port:
                peer = socket.create_connection((coordinator_host(), port), _PATIENCE)
                peer.sendall(token + jax.process_index().to_bytes(4))
                self._keep(peer, 0)
        gather(np.array([len(self.peers)], np.uint8))

    def _keep(self, peer: socket.socket, rank: int) -> None:
        peer.settimeout(_PATIENCE)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            with contextlib.suppress(AttributeError, OSError):  # each system has some of them
                peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self.peers[peer] = rank

    def _watch(self) -> None:
        """A peer sends one thing at most: its own rank as it leaves, or that of a dead process."""
        with selectors.DefaultSelector() as selector:
            for peer, rank in self.peers.items():
                selector.register(peer, selectors.EVENT_READ, rank)
            while selector.get_map() and not self.closing.is_set():
                for key, _ in selector.select():
                    selector.unregister(key.fileobj)
                    word = _receive(key.fileobj, 4)  # type: ignore[arg-type]
                    named = int.from_bytes(word) if word else key.data
                    if not (word and named == key.data) and not self.closing.is_set():
                        self._halt(f"Process {named} of the batch has died.", named)

    def fail(self, error: BaseException) -> NoReturn:
        """Ends the run after an error that has put this process out of step with the others."""
        if self.peers and isinstance(error, Exception):
            self.watcher.join(1.0)  # a broken exchange may be the first sign of a death
        cause = str(error).strip() or type(error).__name__
        self._halt(f"Process {jax.process_index()} of the batch has failed: {cause}", None)

    def _halt(self, what: str, dead: int | None) -> NoReturn:
        self.halting.acquire()  # it is never released, so that only one thread reports
        try:
            os.write(2, f"Error: {what}\n{self.advice}\n".encode(errors="replace"))
            if not jax.process_index():
                # JAX aborts the others when the first process ends, so they leave before it does.
                self._send(dead)
                for peer in self.peers:
                    _receive(peer, 4)
        finally:
            # The main thread may be stuck in an exchange, and an ordinary exit waits for the dead.
            os._exit(1)

    def _send(self, rank: int | None) -> None:
        for peer in self.peers:
            with contextlib.suppress(OSError):
                if rank is not None:
                    peer.sendall(rank.to_bytes(4))
                peer.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        """Leaves, in a way that the others do not take for a death."""
        self.closing.set()
        self._send(jax.process_index())
        if self.peers:
            self.watcher.join(_PATIENCE)  # the others are leaving too, which wakes it
        for peer in self.peers:
            peer.close()


def _listen(host: str) -> socket.socket:
    family, *_, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
    # A host may know its own name as a loopback address, which other hosts could not reach.
    local = host in ("localhost", address[0])
    where = (address[0] if local else "", 0)
    server = socket.create_server(where, family=family, backlog=socket.SOMAXCONN)
    server.settimeout(_PATIENCE)
    return server


def _greeting(peer: socket.socket, token: bytes) -> int | None:
    """The caller's rank, if it knows the token."""
    peer.settimeout(_PATIENCE)
    hello = _receive(peer, _TOKEN + 4)
    return int.from_bytes(hello[_TOKEN:]) if hello.startswith(token) else None


def _receive(peer: socket.socket, size: int) -> bytes:
    """That many bytes, or none if the connection ends first."""
    data = b""
    with contextlib.suppress(OSError):
        while len(data) < size and (more := peer.recv(size - len(data))):
            data += more
    return data if len(data) == size else b""
