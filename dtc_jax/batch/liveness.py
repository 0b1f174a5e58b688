"""Detects the death of any process in a distributed run, and ends the other processes.

Process 0 keeps an idle TCP connection to each of the others. The operating system closes it when
either process ends, and keeps it open however slow or busy they are. A heartbeat, by contrast,
could mistake a slow process for a dead one.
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

_TOKEN_BYTES = 16  # of the random token by which process 0 authenticates the others
_TIMEOUT = 5.0  # in seconds, for a step that takes one round trip over the network
# A host that loses power closes no connection. TCP keepalive probes detect that in about 20 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 5}


class LivenessMonitor:
    """Prints `advice` and ends this process if another dies before `close` is called.

    Every process must create one at the same point. `gather` stacks an array of bytes from each of
    them. If a firewall keeps a process from connecting, JAX's slower heartbeat detects its death.
    """

    def __init__(self, gather: Callable[[np.ndarray], np.ndarray], advice: str) -> None:
        self.advice, self.peers = advice, dict[socket.socket, int]()
        self.closing, self.exit_lock = threading.Event(), threading.Lock()
        if jax.process_index():
            self._connect(gather)
        else:
            self._accept_peers(gather)
        self.watcher = threading.Thread(target=self._watch, daemon=True)
        if self.peers:
            self.watcher.start()

    def _accept_peers(self, gather: Callable[[np.ndarray], np.ndarray]) -> None:
        """In process 0: announces a port and a token, and accepts the others' connections."""
        token, server, port = os.urandom(_TOKEN_BYTES), None, 0
        with contextlib.suppress(OSError):
            server = _listen(coordinator_host())
            port = server.getsockname()[1]
        with server or contextlib.nullcontext():
            gather(np.frombuffer(token + port.to_bytes(2), np.uint8))
            connected = int(gather(np.zeros(1, np.uint8)).sum())
            with contextlib.suppress(TimeoutError):
                while server and len(self.peers) < connected:
                    peer = server.accept()[0]
                    if (rank := _read_handshake(peer, token)) is None:
                        peer.close()
                    else:
                        self._add_peer(peer, rank)

    def _connect(self, gather: Callable[[np.ndarray], np.ndarray]) -> None:
        """In the other processes: connects to process 0, and reports whether that worked."""
        announcement = gather(np.zeros(_TOKEN_BYTES + 2, np.uint8))[0].tobytes()
        token, port = announcement[:_TOKEN_BYTES], int.from_bytes(announcement[_TOKEN_BYTES:])
        with contextlib.suppress(OSError):
            if port:
                peer = socket.create_connection((coordinator_host(), port), _TIMEOUT)
                peer.sendall(token + jax.process_index().to_bytes(4))
                self._add_peer(peer, 0)
        gather(np.array([len(self.peers)], np.uint8))

    def _add_peer(self, peer: socket.socket, rank: int) -> None:
        peer.settimeout(_TIMEOUT)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            with contextlib.suppress(AttributeError, OSError):  # no platform has all of these
                peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self.peers[peer] = rank

    def _watch(self) -> None:
        """Waits for the peers to disconnect, and ends this process if one of them has died.

        A peer sends at most one message: its own rank if it leaves normally, or else the rank of a
        process that has died. If it disconnects without one, it has died itself.
        """
        with selectors.DefaultSelector() as selector:
            for peer, rank in self.peers.items():
                selector.register(peer, selectors.EVENT_READ, rank)
            while selector.get_map() and not self.closing.is_set():
                for key, _ in selector.select():
                    selector.unregister(key.fileobj)
                    message = _receive(key.fileobj, 4)  # type: ignore[arg-type]
                    reported = int.from_bytes(message) if message else key.data
                    if not (message and reported == key.data) and not self.closing.is_set():
                        self._exit_with_error(
                            f"Process {reported} of the batch has died.", reported
                        )

    def abort(self, error: BaseException) -> NoReturn:
        """Ends the run after an error that has put this process out of step with the others."""
        if self.peers and isinstance(error, Exception):
            self.watcher.join(1.0)  # a failed collective may be the first sign of a death
        cause = str(error).strip() or type(error).__name__
        self._exit_with_error(
            f"Process {jax.process_index()} of the batch has failed: {cause}", None
        )

    def _exit_with_error(self, message: str, dead_rank: int | None) -> NoReturn:
        self.exit_lock.acquire()  # it is never released, so that only one thread reports
        try:
            os.write(2, f"Error: {message}\n{self.advice}\n".encode(errors="replace"))
            if not jax.process_index():
                # JAX aborts the others when process 0 ends, so it waits for them to exit first.
                self._send_and_shut_down(dead_rank)
                for peer in self.peers:
                    _receive(peer, 4)
        finally:
            # The main thread may be stuck in a collective, and an ordinary exit would wait for the
            # dead process.
            os._exit(1)

    def _send_and_shut_down(self, rank: int | None) -> None:
        for peer in self.peers:
            with contextlib.suppress(OSError):
                if rank is not None:
                    peer.sendall(rank.to_bytes(4))
                peer.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        """Disconnects normally, so that the others do not conclude that this process has died."""
        self.closing.set()
        self._send_and_shut_down(jax.process_index())
        if self.peers:
            self.watcher.join(_TIMEOUT)  # the others are closing too, which wakes it
        for peer in self.peers:
            peer.close()


def _listen(host: str) -> socket.socket:
    family, *_, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
    # A host may know its own name as a loopback address, which other hosts could not reach.
    local = host in ("localhost", address[0])
    where = (address[0] if local else "", 0)
    server = socket.create_server(where, family=family, backlog=socket.SOMAXCONN)
    server.settimeout(_TIMEOUT)
    return server


def _read_handshake(peer: socket.socket, token: bytes) -> int | None:
    """The peer's rank, or `None` if it does not send the token."""
    peer.settimeout(_TIMEOUT)
    handshake = _receive(peer, _TOKEN_BYTES + 4)
    return int.from_bytes(handshake[_TOKEN_BYTES:]) if handshake.startswith(token) else None


def _receive(peer: socket.socket, size: int) -> bytes:
    """Exactly `size` bytes, or no bytes if the connection ends first."""
    data = b""
    with contextlib.suppress(OSError):
        while len(data) < size and (more := peer.recv(size - len(data))):
            data += more
    return data if len(data) == size else b""
