"""Signals, threads and forks."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import netgram

# No proof of this is in sight.
ENDLESS = {"network": "torus:side=9,rho=0.5", "m": 30, "quiet": True}


def best_half(n):
    return float(netgram.place(f"ring:n={n},rho=0.5", m=n // 2).objective)


def best_pair(n):
    """Far below rounding, where the threads of an enumeration share out work of their own."""
    return netgram.place(f"path:n={n}", m=2, method="exhaustive").objective.log10


def test_ctrl_c_keeps_the_best_set():
    with pytest.raises(KeyboardInterrupt) as caught:
        netgram.place(**ENDLESS, progress=lambda stage, share: signal.raise_signal(signal.SIGINT))
    assert isinstance(caught.value, netgram.Interrupted)
    assert caught.value.result.status == "interrupted" and len(caught.value.result.nodes) == 30


def test_a_signal_arrives_while_another_thread_runs():
    sender = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        sender.start()
        netgram.place(**ENDLESS)


def test_a_fault_in_the_progress_function_stops_the_call():
    with pytest.raises(ZeroDivisionError):
        netgram.place(**ENDLESS, progress=lambda stage, share: 1 / 0)


def test_progress_is_drawn_and_cleared(capsys):
    netgram.place(**ENDLESS, time_limit=1, progress=True)
    drawn = capsys.readouterr().err
    assert drawn.strip() and drawn.endswith(" \r")


def test_each_call_has_its_own_threads():
    assert [netgram.devices(threads=count, backend="cpu").threads for count in (1, 3, 2)] == [1, 3, 2]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(best_half, [12, 16, 20])) == [best_half(n) for n in (12, 16, 20)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_forked_workers_answer():
    expected = [best_half(16), best_half(24), best_pair(30)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = pool.map_async(best_half, [16, 24]).get(120) + pool.map_async(best_pair, [30]).get(120)
    assert found == pytest.approx(expected)
