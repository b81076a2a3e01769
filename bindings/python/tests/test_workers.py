"""Several processes on one store."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import durans
import pytest

APPLICATION = """
import durans
store = durans.Store("db")

def application(request, respond):
    with store.transaction() as it:
        it["visits"] = count = str(int(it.get("visits", 0)) + 1)
    respond("200 OK", [])
    return [count.encode()]
"""


def test_a_wait_for_another_writer_ends_and_a_follower_needs_no_refresh():
    first, second = durans.Store("db"), durans.Store("db", timeout=0.05)
    follower = durans.Store("db", read_only=True, follow=True)
    with first.transaction() as transaction:
        transaction["a"] = "1"
        with pytest.raises(durans.LockedError):
            second["a"] = "2"
    assert second["a"] == follower["a"] == b"1"
    with pytest.raises(ValueError, match="timeout"):
        durans.Store("db", timeout=-1)


@pytest.mark.skipif(sys.platform == "win32", reason="gunicorn needs Unix")
@pytest.mark.parametrize("flags", [[], ["--preload"]])
def test_the_workers_of_gunicorn_lose_no_write_beside_the_command(flags):
    """Needs the command `durans` on the path."""
    Path("counter.py").write_text(APPLICATION)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url, number = f"http://127.0.0.1:{listener.getsockname()[1]}", listener.fileno()
        flags = [*flags, "--workers=3", "--max-requests=40", f"--bind=fd://{number}"]
        command = [sys.executable, "-m", "gunicorn", *flags, "counter"]
        server = subprocess.Popen(command, pass_fds=[number])

    def visit(turn):
        if turn % 30 == 0:
            subprocess.run(["durans", "put", "db", f"job {turn}", "done"], check=True)
            subprocess.run(["durans", "compact", "db"], check=True)
        with build_opener(ProxyHandler({})).open(url, timeout=60) as reply:
            return int(reply.read())

    try:
        with ThreadPoolExecutor(6) as pool:
            assert sorted(pool.map(visit, range(300))) == list(range(1, 301))
    finally:
        server.terminate()
        server.wait()
    store = durans.Store("db", read_only=True)
    assert store["visits"] == b"300" and len(store) == 11 and durans.verify("db").is_healthy
