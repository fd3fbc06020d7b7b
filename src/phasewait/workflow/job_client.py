"""`job_client.py SOCKET PYTHON SCRIPT` has the `job_server` run a script, and ends as that does.

If no server listens, it runs the command itself. It must start fast, so it imports nothing of ours.
"""

import marshal
import os
import signal
import socket
import sys


def run(address: str, command: list[str]) -> int:
    with socket.socket(socket.AF_UNIX) as server:
        if command[:-1] != [sys.executable] or server.connect_ex(address):
            os.execvp(command[0], command)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job gets Ctrl-C too, and then ends
        try:
            socket.send_fds(server, [b"j"], [0, 1, 2])
            server.sendall(marshal.dumps((command[1], os.getcwd(), dict(os.environ))))  # noqa: PTH109
            return server.recv(1)[0]
        except (OSError, IndexError):
            print("Error: the job was killed, perhaps for lack of memory", file=sys.stderr)
            return 1


if __name__ == "__main__":
    sys.exit(run(sys.argv[1], sys.argv[2:]))
