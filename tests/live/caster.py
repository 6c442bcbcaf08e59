"""An NTRIP caster on loopback, and an MSM7 encoder that follows the message layout alone."""

import base64
import socket
import threading

import numpy as np
from pyrtcm import crc2bytes

from burnfit.basics.constants import LIGHT_M_S, frequency_hz
from burnfit.basics.gpstime import WEEK


def frame(*fields: tuple[int, int]) -> bytes:
    bits = "".join(f"{int(value) % 2**width:0{width}b}" for value, width in fields)
    payload = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    head = b"\xd3" + len(payload).to_bytes(2) + payload
    return head + crc2bytes(head)


def encode(raw) -> list[bytes]:
    """A message 1077 for each epoch of a simulated GPS file, after one 1005."""
    (part,), (x, y, z) = raw.records, (round(value * 1e4) for value in raw.header.position)
    messages = [frame((1005, 12), (0, 22), (x, 38), (0, 2), (y, 38), (0, 2), (z, 38))]
    code = part.values[[0, 2]] / LIGHT_M_S * 1e3
    phase = part.values[[1, 3]] / np.array([[frequency_hz("G", "1")], [frequency_hz("G", "2")]]) * 1e3
    for prn in np.unique(part.prn):  # receivers keep the phase near the code
        own = part.prn == prn
        phase[:, own] -= np.round((phase - code)[:, own][:, :1] * 1e4) / 1e4
    for epoch, time in enumerate(raw.times):
        own = np.flatnonzero(part.epoch == epoch)
        rough, cells = np.round(code[0, own] * 1024).astype(int), 2 * len(own)
        fields = [
            (1077, 12),
            (0, 12),
            (round(time % WEEK * 1e3), 30),
            (0, 19),
            (sum(1 << 64 - int(p) for p in part.prn[own]), 64),
        ]
        fields += [(1 << 30 | 1 << 22, 32), (2**cells - 1, cells)]
        fields += (
            [(r >> 10, 8) for r in rough]
            + [(0, 4 * len(own))]
            + [(r % 1024, 10) for r in rough]
            + [(0, 14 * len(own))]
        )
        fields += [(round(v * 2**29), 20) for v in (code[:, own] - rough / 1024).T.ravel()]
        fields += [(round(v * 2**31), 24) for v in (phase[:, own] - rough / 1024).T.ravel()]
        messages.append(frame(*fields, *[(500, 10)] * cells, (0, 26 * cells)))
    return messages


class Caster:
    """Serves each mount point's parts, one a connection, and hangs up after each."""

    def __init__(self, parts: dict[str, list[bytes]], login: str, chunked: bool = False) -> None:
        self.parts, self.chunked, self.login = parts, chunked, base64.b64encode(login.encode())
        self.requests: list[bytes] = []
        self.server = socket.create_server(("127.0.0.1", 0))
        self.port = self.server.getsockname()[1]
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self) -> None:
        for _ in range(50):
            try:
                connection, _ = self.server.accept()
            except OSError:
                return
            with connection:
                request = connection.recv(4096)
                parts = self.parts.get(request.split()[1].decode()[1:])
                self.requests.append(request)
                if self.login not in request or parts and parts[0] == 401 and parts.pop(0):
                    connection.sendall(b"HTTP/1.1 401 Unauthorized\r\n\r\n")
                elif not parts:
                    connection.sendall(b"SOURCETABLE 200 OK\r\n\r\nENDSOURCETABLE\r\n")
                elif self.chunked:
                    part = parts.pop(0)
                    chunks = b"".join(b"%x\r\n%s\r\n" % (len(c), c) for c in (part[:777], part[777:], b""))
                    connection.sendall(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks)
                else:
                    connection.sendall(b"ICY 200 OK\r\n" + parts.pop(0))
