import threading

from riskcore.server.turns import Turns
from tests.service.processes import until


def test_threads_go_one_at_a_time_in_the_order_of_their_arrival():
    turns, seen, threads = Turns(3600), [], []

    def answer(number):
        turns.take()
        seen.append(number)
        seen.append(number)
        turns.end()

    turns.take()
    for number in range(5):
        threads.append(threading.Thread(target=answer, args=(number,), daemon=True))
        threads[-1].start()
        until(lambda: len(turns._line) == len(threads))
    assert seen == []
    turns.end()
    until(lambda: len(seen) == 10)
    assert seen == sorted([*range(5), *range(5)])


def test_a_request_that_never_ends_does_not_hold_up_the_others():
    turns = Turns(0.01)
    threads = [threading.Thread(target=turns.take, daemon=True) for _ in range(4)]
    for thread in threads:
        thread.start()
    until(lambda: not any(thread.is_alive() for thread in threads))
    assert not turns._line
