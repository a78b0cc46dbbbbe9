import threading

from riskcore.service.turns import Turns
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


def test_a_lent_turn_lets_the_next_one_run_and_comes_back_before_the_others():
    turns, seen = Turns(3600), []

    def answer(name):
        turns.take()
        seen.append(name)
        # It ends only once the lender waits again.
        until(lambda: name == "last" or len(turns._line) == 2)
        turns.end()

    turns.take()
    for waiting, name in enumerate(["next", "last"], 1):
        threading.Thread(target=answer, args=(name,), daemon=True).start()
        until(lambda waiting=waiting: len(turns._line) == waiting)
    with turns.lent():
        until(lambda: seen == ["next"])
    seen.append("lender")
    turns.end()
    until(lambda: len(seen) == 3)
    assert seen == ["next", "lender", "last"]


def test_a_thread_without_a_turn_does_not_wait_for_one_after_lending():
    turns = Turns(3600)
    with turns.lent():
        pass
    assert turns._holder is None
