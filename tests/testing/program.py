"""A solver of `fusion` as a program. Its argument names a fault, which shows from 3 points up."""

import json
import os
import subprocess
import sys
import time
from itertools import pairwise


def fusion(y, lam2):
    """Merge blocks in the order in which they meet as the penalty grows."""
    blocks = [[v - y[0], 1] for v in y]
    rises = [(b > a) - (b < a) for a, b in pairwise(y)]
    while True:
        pulls = [after - before for before, after in pairwise([0, *rises, 0])]
        lines = [(total / n, pull / n) for (total, n), pull in zip(blocks, pulls, strict=True)]
        meetings = [
            (b - a) / (p - q) if rise * (p - q) > 0 else float("inf") if rise else -1
            for ((a, p), (b, q)), rise in zip(pairwise(lines), rises, strict=True)
        ]
        if not meetings or min(meetings) > lam2:
            levels = zip(lines, blocks, strict=True)
            return [y[0] + a + lam2 * p for (a, p), (_, n) in levels for _ in range(n)]
        k = meetings.index(min(meetings))
        blocks[k : k + 2] = [[a + b for a, b in zip(*blocks[k : k + 2], strict=True)]]
        del rises[k]


def misbehave(fault, mu):
    print("about to go wrong", file=sys.stderr, flush=True)
    if fault == "exits":
        sys.exit(3)
    if fault == "aborts":
        os.abort()
    if fault == "hangs":
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        with open("pids", "a") as file:
            print(os.getpid(), child.pid, file=file)
        time.sleep(60)
    return {
        "chats": "Solving...",
        "short": json.dumps(mu[1:]),
        "nan": json.dumps([float("nan")] * len(mu)),
        "object": json.dumps({"mu": mu}),
        "twice": json.dumps(mu) + "\n" + json.dumps(mu),
        "echoes-late": json.dumps(mu),
        "chats-late": json.dumps(mu),
        "digits": "[" + ", ".join(f"{v:.6g}" for v in mu) + "]",
        "decimals": "[" + ", ".join(f"{v:.4f}" for v in mu) + "]",
        "wrong": json.dumps([v + 0.01 for v in mu]),
    }[fault]


held_back = ""  # Until the next request, where it looks most like an answer.
for line in sys.stdin:
    print(held_back, end="", flush=True)
    case = json.loads(line)
    assert set(case) == {"y", "lam2"}, case.keys()
    mu = fusion(case["y"], case["lam2"])
    is_faulty = len(sys.argv) > 1 and len(mu) >= 3
    print(misbehave(sys.argv[1], mu) if is_faulty else json.dumps(mu), flush=True)
    late = {"echoes-late": f"{mu}\n", "chats-late": "Solved.\n"}
    held_back = late.get(sys.argv[1], "") if is_faulty else ""
print(held_back, end="")
