"""The test kit, run on the peers. Each runs in a child process, since a C library may crash."""

import multiprocessing
import queue

import numpy as np

from fusedsieve.testing import cases

from .fusion import fusion_peers
from .measuring import peer, show


def peers():
    found = {
        name: ("fusion", lambda y, lam2, call=call: call(y, lam2))
        for name, call in fusion_peers().items()
    }
    if prox_tv := peer("prox_tv"):
        found["prox_tv.tv1w_1d"] = ("weighted_fusion", lambda y, lam2: prox_tv.tv1w_1d(y, lam2))

    if fastprox := peer("fastprox"):
        found["fastprox.tv1d, weights"] = (
            "weighted_fusion",
            lambda y, lam2: fastprox.tv1d(y, weights=lam2),
        )

    def means(y, jumps):
        return np.concatenate(
            [np.full(part.size, part.mean()) for part in np.split(np.asarray(y, float), jumps)]
        )

    def by_ruptures(y, max_blocks):
        jumps = min(max_blocks, len(y)) - 1
        return means(
            y,
            ruptures.KernelCPD("linear", min_size=1).fit(y).predict(n_bkps=jumps)[:-1]
            if jumps
            else [],
        )

    def by_skchange(y, jump_cost):
        return means(y, np.ravel(detectors.FPOP(penalty=jump_cost).fit_predict(y[:, None])))

    if ruptures := peer("ruptures"):
        found["ruptures KernelCPD"] = ("block_sieve", by_ruptures)
    if detectors := peer("skchange.detectors"):
        found["skchange FPOP"] = ("potts", by_skchange)
    return found


def check(case, solver, verdicts):
    try:
        case.check(solver)
        verdicts.put(None)
    except AssertionError as error:
        verdicts.put("raises" if "it raised" in str(error) else "wrong")


def failures():
    context = multiprocessing.get_context("fork")
    for name, (problem, solver) in peers().items():
        found = {"wrong": [], "raises": [], "crashes or hangs": [], None: []}
        every = cases(problem, solver)
        check(every[0], solver, queue.Queue())  # Compile once, before the forks.
        for case in every:
            verdicts = context.SimpleQueue()
            child = context.Process(target=check, args=(case, solver, verdicts))
            child.start()
            child.join(30)
            child.kill()
            found["crashes or hangs" if verdicts.empty() else verdicts.get()].append(case.name)
        passed = found.pop(None)
        yield (
            name,
            f"{len(passed)} of {len(every)}",
            *(", ".join(names) for names in found.values()),
        )


def main():
    show(
        "The test kit on the peers",
        ["solver", "passed", "wrong answer", "raises", "crashes or hangs"],
        failures(),
    )
