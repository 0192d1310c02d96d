"""The messages and the pool of slots, under seeded random use."""

import math
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from sweepfuse.pipeline.core.stream import Ticket
from sweepfuse.pipeline.live.background import Share, Throttle
from sweepfuse.pipeline.live.ipc.counters import Counters
from sweepfuse.pipeline.live.ipc.messages import LogLine, Release, decode, encode
from sweepfuse.pipeline.live.ipc.pool import Pool
from sweepfuse.pipeline.live.ipc.run_folder import RunFolder
from sweepfuse.pipeline.live.ipc.sockets import Sockets
from sweepfuse.stages.errors import RunError
from sweepfuse.stages.geometry.pose import Pose
from sweepfuse.stages.stack import Focus

numbers = st.floats(allow_nan=False, allow_infinity=False)
tickets = st.builds(
    Ticket,
    slot=st.integers(0, 7),
    number=st.integers(0, 2**40),
    captured_at=numbers,
    z=st.none() | numbers,
    pose=st.none() | st.builds(Pose, st.tuples(*[numbers] * 6), st.tuples(numbers)),
    focus=st.builds(Focus, numbers, numbers, st.dictionaries(st.integers(0, 99), numbers)),
)


@given(tickets)
def test_a_ticket_arrives_exactly_as_it_was_sent(ticket):
    assert decode(encode(ticket)) == ticket


@given(tickets, st.integers(1, 200))
def test_a_message_that_is_cut_short_is_refused(ticket, missing):
    with pytest.raises(ValueError, match="validation error"):
        decode(encode(ticket)[:-missing])


@pytest.fixture(params=["ipc", "tcp"])
def sockets(monkeypatch, request):
    """Sockets that send to themselves."""
    monkeypatch.setattr("zmq.has", lambda _: request.param == "ipc")
    folder = RunFolder()
    sockets = Sockets("own", folder.endpoints(["own"]), ["own"])
    yield sockets
    sockets.close()
    folder.close()


def test_garbage_is_an_error_and_not_passed_over(sockets):
    sockets._links["own"].send(b"\x80\x04 not JSON")
    sockets.send("own", Release(slot=3))
    with pytest.raises(RunError, match=r"cannot read.*not JSON"):
        sockets.receive(30)
    assert sockets.receive(30) == Release(slot=3)


@pytest.mark.parametrize("update", [{"z": math.nan}, {"pose": Pose(gain=(math.inf,))}])
def test_a_number_that_is_not_finite_does_not_arrive_as_something_else(sockets, update):
    sockets.send("own", Ticket(slot=0, number=0, captured_at=0).model_copy(update=update))
    with pytest.raises(RunError, match="cannot read"):
        sockets.receive(30)


def test_a_message_that_zeromq_would_drop_is_refused_by_its_sender(sockets):
    revised = dict.fromkeys(range(10**6, 2 * 10**6), 1 / 3)
    with pytest.raises(RunError, match="over the limit"):
        sockets.send("own", Ticket(slot=0, number=0, captured_at=0, focus=Focus(revised=revised)))


def test_a_log_line_with_a_file_name_that_is_not_unicode_arrives(sockets):
    sockets.send("own", LogLine(level=30, text="a\udcff.png is empty."))
    assert sockets.receive(30).text == "a\\udcff.png is empty."


@pytest.mark.parametrize(
    "finding",
    [{"z": math.nan}, {"pose": Pose(gain=(math.nan,))}, {"focus": Focus(sharpness=math.inf)}],
)
def test_a_ticket_with_such_a_finding_is_rejected_aloud_and_still_travels(finding, caplog):
    ticket = decode(encode(Ticket(slot=5, number=7, captured_at=0).updated(**finding)))
    assert (ticket.slot, ticket.pose) == (5, None)
    assert "Frame 7 is rejected" in caplog.text


@pytest.mark.parametrize("size", range(2, 9))
def test_a_pool_of_any_size_is_crowded_before_it_drops_a_frame(size):
    pool = Pool(size)
    pool.take(wait=False)
    assert not pool.crowded
    for _ in range(size - 1):
        pool.take(wait=False)
    assert pool.crowded


@pytest.mark.parametrize(("queueing", "rest"), [(False, 200), (True, 1000)])
def test_background_work_rests_for_longer_while_frames_queue(queueing, rest):
    now, counters = time.monotonic(), Counters()
    counters.queueing_until = now + 1 if queueing else now - 1
    throttle = Throttle(Share(usual=0.5, under_load=0.1), counters)
    assert throttle.wait() == 0
    for _ in range(2):
        throttle.charge(now, 50)
    assert throttle.wait() == pytest.approx(rest, abs=20)


class Ownership(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.pool, self.held = Pool(4), set()

    @rule()
    def take(self):
        slot = self.pool.take(wait=False)
        assert (slot is None) == (len(self.held) == 4)
        assert slot not in self.held
        self.held |= {slot} - {None}

    @rule(slot=st.integers(-1, 4))
    def release(self, slot):
        if slot in self.held:
            self.pool.release(slot)
            self.held.remove(slot)
        else:
            with pytest.raises(ValueError, match="not in use"):
                self.pool.release(slot)

    @invariant()
    def only_real_slots(self):
        assert self.held <= {0, 1, 2, 3}


TestOwnership = Ownership.TestCase
