"""`job_client.py SOCKET PYTHON SCRIPT` has the `job_server` run a script, and ends as that does.

If no server listens, it runs the command itself. It must start fast, so it imports nothing of ours.
"""

import marshal
import os
import select
import signal
import socket
import sys

_SECONDS_TO_TIDY_UP = 5


def run(address: str, command: list[str]) -> int:
    with socket.socket(socket.AF_UNIX) as server:
        if command[:-1] != [sys.executable] or server.connect_ex(address):
            os.execvp(command[0], command)
        try:
            socket.send_fds(server, [b"j"], [0, 1, 2])
            server.sendall(marshal.dumps((command[1], os.getcwd(), dict(os.environ))))  # noqa: PTH109
            return server.recv(1)[0]
        except KeyboardInterrupt:
            # The job gets Ctrl-C too, and may tidy up. If it missed that, it ends when we do.
            select.select([server], [], [], _SECONDS_TO_TIDY_UP)
            return 128 + signal.SIGINT
        except (OSError, IndexError):
            print("Error: the job was killed, perhaps for lack of memory", file=sys.stderr)
            return 1


if __name__ == "__main__":
    sys.exit(run(sys.argv[1], sys.argv[2:]))
