"""A Prefect server on loopback that ends when its standard input closes.

That happens however the parent ends, so not even SIGKILL leaves the server behind.
"""

import os
import sys
import threading

import uvicorn

from .environment import collect_less_often
from .prefect_internals import SERVER_FACTORY

_GRACE_SECONDS = 5


def main(port: int) -> None:
    collect_less_often()
    config = uvicorn.Config(
        SERVER_FACTORY,
        factory=True,
        host="127.0.0.1",
        port=port,
        log_level="error",
    )
    server = uvicorn.Server(config)

    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True
        threading.Event().wait(_GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    server.run()
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]))
